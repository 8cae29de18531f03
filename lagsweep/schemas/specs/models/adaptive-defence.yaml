description: >-
  Adult prey whose level of defence climbs the fitness gradient.
citation: >-
  X. Wang, X. Zou, Modeling the fear effect in predator-prey interactions with adaptive avoidance
  of predators, Bull. Math. Biol. 79 (2017) 1325-1359, doi:10.1007/s11538-017-0287-0, eq. (24).
equations:
  x2: births(t - tau)*exp(-p*tau) - deaths
  alpha: k*alpha*(1 - alpha)*gain
definitions:
  fertility: max(b0 - b1*alpha, 0)
  exposure: max(s2 - s3*alpha, 0)
  births: fertility^theta1*exp(-a*x2)*x2
  deaths: (d2 + exposure^theta2*y)*x2
  gain: x2*(theta2*s3*exposure^(theta2 - 1)*y - theta1*b1*fertility^(theta1 - 1)*exp(-a*x2))
parameters:
  b0: 8.1311
  b1: 9.1252
  a: 0.9858
  p: 0.3290
  s2: 1.3924
  s3: 2.4989
  y: 0.5376
  d2: 0.7139
  k: 1
  tau: 1
  theta1: 2
  theta2: 2
meanings:
  x2: density of adult prey
  alpha: level of defence, from 0 to 1
  b0: birth rate without defence, before the exponent
  b1: cost of defence to births
  a: strength of crowding on births
  p: death rate of juveniles without defence
  s2: predation on adults without defence, before the exponent
  s3: protection that defence gives adults
  y: predator density, held constant
  d2: natural death rate of adults
  k: speed of adaptation
  tau: time to maturity
  theta1: exponent of the birth response
  theta2: exponent of the predation response
prey: [x2]
history: {x2: 3, alpha: 0.1}
bounds: {alpha: [0, 1]}
