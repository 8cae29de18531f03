description: >-
  Blood cell production under delayed feedback, with a route to chaos.
citation: >-
  M. C. Mackey, L. Glass, Oscillation and chaos in physiological control systems, Science 197
  (1977) 287-289.
equations:
  x: beta*x(t - tau)/(1 + x(t - tau)^n) - gamma*x
parameters:
  beta: 2
  gamma: 1
  n: 10
  tau: 2
meanings:
  x: density of circulating cells
  beta: greatest production rate per cell
  gamma: loss rate
  n: steepness of the feedback
  tau: time to produce a cell
prey: [x]
history: {x: 0.5}
