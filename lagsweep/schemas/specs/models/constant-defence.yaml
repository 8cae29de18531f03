description: >-
  Adult prey with a maturation delay and a fixed level of defence.
citation: >-
  X. Wang, X. Zou, Modeling the fear effect in predator-prey interactions with adaptive avoidance
  of predators, Bull. Math. Biol. 79 (2017) 1325-1359, doi:10.1007/s11538-017-0287-0, eq. (15).
equations:
  x2: births(t - tau)*exp(-(p + q*alpha)*tau) - deaths
definitions:
  fertility: max(b0 - b1*alpha, 0)
  exposure: max(s2 - s3*alpha, 0)
  births: fertility^theta1*exp(-a*x2)*x2
  deaths: (d2 + exposure^theta2*y)*x2
parameters:
  b0: 9.4609
  b1: 13.2741
  a: 5
  p: 0.0856
  q: 3.0554
  s2: 0.2009
  s3: 1.5685
  y: 2.6194
  d2: 0.0467
  tau: 2.2335
  alpha: 0.08
  theta1: 2
  theta2: 2
meanings:
  x2: density of adult prey
  b0: birth rate without defence, before the exponent
  b1: cost of defence to births
  a: strength of crowding on births
  p: death rate of juveniles without defence
  q: death rate of juveniles added by full defence
  s2: predation on adults without defence, before the exponent
  s3: protection that defence gives adults
  y: predator density, held constant
  d2: natural death rate of adults
  tau: time to maturity
  alpha: level of defence, from 0 to 1
  theta1: exponent of the birth response
  theta2: exponent of the predation response
prey: [x2]
history: {x2: 1.0}
