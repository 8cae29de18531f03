description: >-
  Theta-logistic prey with a refuge, type III predation, harvesting and a predator delay.
citation: >-
  B. Xie, F. Xu, Stability analysis for a time-delayed nonlinear predator-prey model (2018), eq.
  (1.2).
equations:
  x: r*x*(1 - (x/K)^theta) - eaten - h1*x
  y: exp(-m*tau)*eaten(t - tau) - (a + h2)*y
definitions:
  eaten: beta*eps^2*x^2*y/(1 + eps^2*x^2)
parameters:
  r: 0.11
  K: 10
  a: 0.12
  h1: 0.01
  h2: 0.01
  eps: 0.7
  theta: 6
  beta: 0.3
  m: 0.15
  tau: 1
meanings:
  x: prey density
  y: predator density
  r: intrinsic growth rate of prey
  K: carrying capacity
  a: death rate of predators
  h1: harvesting rate of prey
  h2: harvesting rate of predators
  eps: refuge rate, which scales the prey that predators meet
  theta: exponent of density dependence
  beta: greatest predation rate
  m: death rate of predators during the delay
  tau: time from predation to new predators
prey: [x]
predators: [y]
history: {x: 8, y: 5}
