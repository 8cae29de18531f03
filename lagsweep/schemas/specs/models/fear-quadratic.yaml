description: >-
  Fear lowers births through a quadratic; Holling type II predation. No delay.
citation: >-
  X. Wang, Studying Both Direct and Indirect Effects in Predator-Prey Interaction, PhD thesis,
  University of Western Ontario (2016), https://ir.lib.uwo.ca/etd/3957, eq. (3.59).
equations:
  u: r0*u/(1 + k1*v + k2*v^2) - d*u - a*u^2 - eaten
  v: c*eaten - m*v
definitions:
  eaten: p*u*v/(1 + q*u)
parameters:
  r0: 0.05
  d: 0.01
  a: 0.01
  p: 0.5
  c: 0.4
  m: 0.05
  q: 0.6
  k1: 10
  k2: 1
meanings:
  u: prey density
  v: predator density
  r0: birth rate of prey without fear
  d: death rate of prey
  a: death rate of prey from crowding
  p: attack rate
  c: predators born per prey eaten
  m: death rate of predators
  q: saturation of the attack rate (handling)
  k1: linear level of fear
  k2: quadratic level of fear
prey: [u]
predators: [v]
history: {u: 0.3, v: 0.05}
