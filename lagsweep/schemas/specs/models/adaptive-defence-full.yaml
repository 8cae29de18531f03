description: >-
  Juvenile and adult prey with adaptive defence, which costs juveniles their survival.
citation: >-
  X. Wang, X. Zou, Modeling the fear effect in predator-prey interactions with adaptive avoidance
  of predators, Bull. Math. Biol. 79 (2017) 1325-1359, doi:10.1007/s11538-017-0287-0, eq. (6).
equations:
  x1: births - loss*x1 - recruits
  x2: recruits - deaths
  alpha: k*alpha*(1 - alpha)*(gain - q*x1)
definitions:
  fertility: max(b0 - b1*alpha, 0)
  exposure: max(s2 - s3*alpha, 0)
  births: fertility^theta1*exp(-a*x2)*x2
  deaths: (d2 + exposure^theta2*y)*x2
  gain: x2*(theta2*s3*exposure^(theta2 - 1)*y - theta1*b1*fertility^(theta1 - 1)*exp(-a*x2))
  loss: p + q*alpha
  recruits: births(t - tau)*exp(-p*tau - q*integral(alpha, tau))
parameters:
  b0: 3.07552
  b1: 4.33876
  a: 0.38976
  p: 0.750396
  q: 0.2
  s2: 0.562070
  s3: 1.21206
  y: 4.89360
  d2: 0.552225
  k: 18.31767
  tau: 0.12276
  theta1: 2
  theta2: 2
meanings:
  x1: density of juvenile prey
  x2: density of adult prey
  alpha: level of defence, from 0 to 1
  b0: birth rate without defence, before the exponent
  b1: cost of defence to births
  a: strength of crowding on births
  p: death rate of juveniles without defence
  q: death rate of juveniles added by full defence
  s2: predation on adults without defence, before the exponent
  s3: protection that defence gives adults
  y: predator density, held constant
  d2: natural death rate of adults
  k: speed of adaptation
  tau: time to maturity
  theta1: exponent of the birth response
  theta2: exponent of the predation response
prey: [x1, x2]
history: {x1: 0, x2: 3.6, alpha: 0.05}
bounds: {alpha: [0, 1]}
initial:
  # Those born in the last tau who have survived since: integral(loss, t) runs from 0 back to t.
  x1: integral(births*exp(integral(loss, t)), tau)
