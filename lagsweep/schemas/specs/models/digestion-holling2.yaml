description: >-
  Cost and benefit of fear, with a digestion delay and Holling type II predation.
citation: >-
  Y. Wang, X. Zou, J. Nonlinear Sci. 30 (2020) 1579-1605, eq. (4.1).
equations:
  u: r0*u/(1 + c2*k*v) - d*u - a*u^2 - eaten
  v: c*eaten(t - tau) - m*v
definitions:
  eaten: p*u*v/((1 + q*u)*(1 + c1*k))
parameters:
  r0: 0.03
  d: 0.01
  a: 0.01
  m: 0.05
  c: 0.4
  c1: 1
  c2: 1
  p: 0.5
  q: 0.6
  k: 1
  tau: 4
meanings:
  u: prey density
  v: predator density
  r0: birth rate of prey without fear
  d: death rate of prey
  a: death rate of prey from crowding
  m: death rate of predators
  c: predators born per prey eaten
  c1: how far fear lowers predation
  c2: how far fear lowers births
  p: attack rate
  q: saturation of the attack rate (handling)
  k: level of fear
  tau: time to turn eaten prey into predators
prey: [u]
predators: [v]
history: {u: 1.0, v: 0.1}
