description: >-
  The logistic equation with a gamma memory: the broader the memory, the later it cycles.
citation: >-
  After N. MacDonald, Time Lags in Biological Models, Lecture Notes in Biomathematics 27,
  Springer, 1978.
equations:
  x: r*x*(1 - gamma_delay(x, tau, k)/K)
parameters:
  r: 5
  K: 1
  tau: 1
  k: 2
meanings:
  x: population size
  r: intrinsic growth rate
  K: carrying capacity
  tau: mean delay of the crowding effect
  k: shape of that delay's distribution; its standard deviation is tau/sqrt(k)
prey: [x]
history: {x: 0.5}
