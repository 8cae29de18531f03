description: >-
  The logistic equation with a delay that grows with the population.
citation: >-
  After K. L. Cooke, W. Huang, On the problem of linearization for state-dependent delay
  differential equations, Proc. Amer. Math. Soc. 124 (1996) 1417-1426, with a lag of our own.
equations:
  x: r*x*(1 - x(t - lag))
definitions:
  lag: tau0 + tau1*x/(1 + x)
parameters:
  r: 1.8
  tau0: 0.5
  tau1: 1
meanings:
  x: population size, over the carrying capacity
  r: intrinsic growth rate
  tau0: delay in a sparse population
  tau1: what crowding can add to the delay
prey: [x]
history: {x: 0.5}
