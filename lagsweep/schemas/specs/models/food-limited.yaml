description: >-
  A neutral logistic equation: a growing population eats more than one at rest.
citation: >-
  Y. Kuang, A. Feldstein, Boundedness of solutions of a nonlinear nonautonomous neutral delay
  equation, J. Math. Anal. Appl. 156 (1991) 293-304.
equations:
  x: r*x*(1 - x(t - tau) - c*x'(t - tau))
parameters:
  r: 1.9
  c: 0.23
  tau: 1
meanings:
  x: population size, over the carrying capacity
  r: intrinsic growth rate
  c: food that growth takes, over what upkeep takes
  tau: delay of the shortage
prey: [x]
history: {x: 0.5}
