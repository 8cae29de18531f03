description: >-
  Predators that move adaptively between two patches of prey. No delay.
citation: >-
  X. Wang, Studying Both Direct and Indirect Effects in Predator-Prey Interaction, PhD thesis,
  University of Western Ontario (2016), https://ir.lib.uwo.ca/etd/3957, eq. (2.5).
equations:
  x1: x1*(r1 - a1*x1) - g1*v*y
  x2: x2*(r2 - a2*x2) - g2*(1 - v)*y
  y: y*(v*f1 + (1 - v)*f2)
  v: k*v*(1 - v)*(f1 - f2)
definitions:
  g1: s1*x1/(1 + h1*s1*x1)
  g2: s2*x2/(1 + h2*s2*x2)
  f1: e1*g1 - m1
  f2: e2*g2 - m2
parameters:
  r1: 5
  r2: 8
  a1: 2
  a2: 1.3
  s1: 1.2
  s2: 1
  m1: 0.2
  m2: 0.1
  e1: 0.4
  e2: 0.3
  h1: 0.3
  h2: 0.2
  k: 0.8
meanings:
  x1: prey density in patch 1
  x2: prey density in patch 2
  y: predator density
  v: share of predators in patch 1
  r1: growth rate of prey in patch 1
  r2: growth rate of prey in patch 2
  a1: crowding of prey in patch 1
  a2: crowding of prey in patch 2
  s1: attack rate in patch 1
  s2: attack rate in patch 2
  m1: death rate of predators in patch 1
  m2: death rate of predators in patch 2
  e1: predators born per prey eaten in patch 1
  e2: predators born per prey eaten in patch 2
  h1: handling time in patch 1
  h2: handling time in patch 2
  k: speed at which predators move to the better patch
prey: [x1, x2]
predators: [y]
history: {x1: 0.5, x2: 0.4, y: 10, v: 0.35}
bounds: {v: [0, 1]}
