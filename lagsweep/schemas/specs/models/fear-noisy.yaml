description: >-
  Fear lowers births, predators breed after a delay, and both feel a noisy environment.
citation: >-
  The form of X. Wang, L. Zanette and X. Zou, Modelling the fear effect in predator-prey
  interactions, J. Math. Biol. 73 (2016) 1179-1204, with a delay, noise and parameters of our own.
equations:
  u: r0*u/(1 + k*v) - d*u - a*u^2 - eaten
  v: c*eaten(t - tau) - m*v
definitions:
  eaten: u*v/(1 + u)
noise:
  u: sigma*u
  v: sigma*v
parameters: {r0: 1.2, k: 1, d: 0.2, a: 0.5, c: 0.8, m: 0.3, tau: 1, sigma: 0.2}
meanings:
  u: prey density
  v: predator density
  r0: birth rate of prey without fear
  k: level of fear
  d: death rate of prey
  a: death rate of prey from crowding
  c: predators born per prey eaten
  m: death rate of predators
  tau: delay of the predators' births
  sigma: strength of the environmental noise
prey: [u]
predators: [v]
history: {u: 0.5, v: 0.5}
ensemble: {t_end: 500, thresholds: {v: 0.01}}
