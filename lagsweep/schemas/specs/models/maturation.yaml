description: >-
  Fear lowers births, and newborn prey take time to mature.
citation: >-
  X. Ma, Y. Su, X. Zou, SIAM J. Appl. Math. (2024), doi:10.1137/23M1596569, eq. (1.4), with
  parameter set (5.1).
equations:
  u: exp(-d0*tau)*births(t - tau) - d*u - a*u^2 - eaten
  v: c*eaten - m*v
definitions:
  births: r0*u/(1 + k*v)
  eaten: p*u*v/(1 + q*u)
parameters:
  r0: 0.12
  d: 0.01
  a: 0.01
  p: 0.5
  q: 0.6
  c: 0.4
  m: 0.05
  d0: 0.1
  k: 60
  tau: 1
meanings:
  u: density of mature prey
  v: predator density
  r0: birth rate of prey without fear
  d: death rate of prey
  a: death rate of prey from crowding
  p: attack rate
  q: saturation of the attack rate (handling)
  c: predators born per prey eaten
  m: death rate of predators
  d0: death rate of immature prey
  k: level of fear
  tau: time to maturity
prey: [u]
predators: [v]
history: {u: 1.0, v: 0.1}
