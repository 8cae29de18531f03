description: >-
  A pest and its enemy, with spraying and a release of enemies at fixed intervals.
citation: >-
  After B. Liu, Y. Zhang, L. Chen, The dynamical behaviors of a Lotka-Volterra predator-prey model
  concerning integrated pest management, Nonlinear Anal. Real World Appl. 6 (2005) 227-243, with a
  gestation delay added.
equations:
  x: x*(r*(1 - x/K) - a*y)
  y: c*x(t - tau)*y(t - tau) - d*y
events:
- {every: T, set: {x: (1 - p1)*x, y: (1 - p2)*y + release}}
parameters:
  r: 1
  K: 1
  a: 1
  c: 0.8
  d: 0.4
  tau: 0.5
  T: 5
  p1: 0.3
  p2: 0.1
  release: 1.5
meanings:
  x: pest density
  y: enemy density
  r: intrinsic growth rate of the pest
  K: carrying capacity
  a: predation rate
  c: rate at which predation yields new enemies
  d: death rate of enemies
  tau: time from predation to new enemies
  T: time between treatments
  p1: fraction of pests that a spraying kills
  p2: fraction of enemies that it kills
  release: enemies released at each treatment
prey: [x]
predators: [y]
history: {x: 0.5, y: 0.5}
