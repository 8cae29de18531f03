description: >-
  Prey that move away from predators along a line, with Beddington-DeAngelis predation.
citation: >-
  X. Wang, Studying Both Direct and Indirect Effects in Predator-Prey Interaction, PhD thesis,
  University of Western Ontario (2016), https://ir.lib.uwo.ca/etd/3957, eq. (5.9).
equations:
  u: r0*u/(1 + k0*alpha*v) - d*u - a*u^2 - attack*u*v
  v: v*(c*attack*u - m1 - m2*v)
definitions:
  attack: p/(1 + q1*u + q2*v)
parameters:
  r0: 0.3558
  d: 0.0832
  a: 0.0106
  p: 0.6313
  q1: 0.4418
  q2: 0.3188
  c: 0.4780
  m1: 0.4901
  m2: 0
  du: 0.0324
  dv: 3.7446
  M: 100
  L: 7
  alpha: 0.01
  k0: 1
meanings:
  u: prey density
  v: predator density
  r0: birth rate of prey without fear
  d: death rate of prey
  a: death rate of prey from crowding
  p: attack rate
  q1: saturation by prey (handling)
  q2: interference among predators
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
