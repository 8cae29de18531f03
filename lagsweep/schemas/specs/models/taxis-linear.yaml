description: >-
  Prey that move away from predators along a line, with linear predation.
citation: >-
  X. Wang, Studying Both Direct and Indirect Effects in Predator-Prey Interaction, PhD thesis,
  University of Western Ontario (2016), https://ir.lib.uwo.ca/etd/3957, eq. (5.9).
equations:
  u: r0*u/(1 + k0*alpha*v) - d*u - a*u^2 - attack*u*v
  v: v*(c*attack*u - m1 - m2*v)
definitions:
  attack: p
parameters:
  r0: 0.8696
  d: 0.1827
  a: 0.6338
  p: 6.395
  c: 0.2645
  m1: 0.0072
  m2: 0.9816
  du: 0.02119
  dv: 1.531
  M: 10
  L: 4
  alpha: 8
  k0: 0.01
meanings:
  u: prey density
  v: predator density
  r0: birth rate of prey without fear
  d: death rate of prey
  a: death rate of prey from crowding
  p: attack rate
  c: predators born per prey eaten
  m1: death rate of predators
  m2: death rate of predators from crowding
  du: diffusion rate of prey
  dv: diffusion rate of predators
  M: prey density at which crowding stops avoidance
  L: length of the habitat
  alpha: strength of avoidance
  k0: cost of avoidance to births
prey: [u]
predators: [v]
space: {length: L, points: 128}
flux:
  u: -du*dx(u) - alpha*max(1 - u/M, 0)*u*dx(v)
  v: -dv*dx(v)
