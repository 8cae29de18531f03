description: >-
  An epidemic with a seasonal contact rate: annual outbreaks become biennial as the season grows.
citation: >-
  J. L. Aron, I. B. Schwartz, Seasonality and period-doubling bifurcations in an epidemic model,
  J. Theor. Biol. 110 (1984) 665-679.
equations:
  S: mu*(1 - S) - beta*S*I
  E: beta*S*I - (mu + alpha)*E
  I: alpha*E - (mu + gamma)*I
definitions:
  beta: beta0*(1 + eps*cos(2*pi*t))
parameters:
  mu: 0.02
  beta0: 1800
  eps: 0.2
  alpha: 35.84
  gamma: 100
meanings:
  S: fraction susceptible
  E: fraction exposed, and not yet infectious
  I: fraction infectious
  mu: birth and death rate, per year
  beta0: mean contact rate, per year
  eps: relative amplitude of the season
  alpha: rate at which the exposed become infectious
  gamma: recovery rate
prey: [S]
predators: [E, I]
history: {S: 0.06, E: 0.0005, I: 0.0002}
