description: >-
  Prey that move away from predators along a line, with ratio-dependent predation.
citation: >-
  X. Wang, Studying Both Direct and Indirect Effects in Predator-Prey Interaction, PhD thesis,
  University of Western Ontario (2016), https://ir.lib.uwo.ca/etd/3957, eq. (5.9).
equations:
  u: r0*u/(1 + k0*alpha*v) - d*u - a*u^2 - attack*u*v
  v: v*(c*attack*u - m1 - m2*v)
definitions:
  attack: b1/(b2*v + u)
parameters:
  r0: 1.7939
  d: 0.2842
  a: 0.4373
  b1: 2.9354
  b2: 3.2998
  c: 0.6010
  m1: 0.5614
  m2: 0
  du: 0.0344
  dv: 7.2808
  M: 10
  L: 2.6602
  alpha: 0.7957
  k0: 8.0318
meanings:
  u: prey density
  v: predator density
  r0: birth rate of prey without fear
  d: death rate of prey
  a: death rate of prey from crowding
  b1: greatest predation rate
  b2: interference among predators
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
