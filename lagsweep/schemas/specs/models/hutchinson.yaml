description: >-
  The delayed logistic equation: it cycles once r*tau passes pi/2.
citation: >-
  G. E. Hutchinson, Circular causal systems in ecology, Ann. N. Y. Acad. Sci. 50 (1948) 221-246.
equations:
  x: r*x*(1 - x(t - tau)/K)
parameters:
  r: 6
  K: 500
  tau: 0.3
meanings:
  x: population size
  r: intrinsic growth rate
  K: carrying capacity
  tau: delay of the crowding effect
prey: [x]
history: {x: 0.3}
