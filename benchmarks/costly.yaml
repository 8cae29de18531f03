# Everyday sweeps. The first is the yardstick, and each of the others adds one thing to it.
plain:
  model: &model
    equations:
      x: x*(1/(1 + k*y) - 0.1 - 0.9*x) - 2*x*y/(1 + x)
      y: &y 1.5*x(t - tau)*y(t - tau)/(1 + x(t - tau)) - 0.3*y
    prey: [x]
    predators: [y]
    history: {x: 0.6, y: 0.2}
  grid: &fine {k: {start: 0.03, stop: 6.1, num: 96}, tau: {start: 0.11, stop: 5.3, num: 96}}

threshold:
  model:
    <<: *model
    equations: {x: x*(1/(1 + k*y) - 0.1 - 0.9*x) - 2*x*y/(1 + x) - 0.05*x*(x > 0.3), y: *y}
  grid: *fine

lyapunov: {model: *model, grid: *fine, measure: [lyapunov]}

immunity:
  model:
    equations: {S: -k*S*I + 0.5*I(t - 4*tau), I: k*S*I - 0.5*I, R: 0.5*I - 0.5*I(t - 4*tau)}
    prey: [S]
    predators: [I]
    history: {S: 0.9, I: 0.01, R: 0.02*tau}
  grid: *fine

season:
  model:
    <<: *model
    equations: {x: x*(1/(1 + k*y) - 0.1 - 0.9*x) - 2*x*y/(1 + x) + 0.1*x*sin(2*pi*t), y: *y}
  grid: &coarse {k: {start: 0.03, stop: 6.1, num: 40}, tau: {start: 0.11, stop: 5.3, num: 40}}

pulse:
  model:
    <<: *model
    events: [{every: 1, set: {x: 0.97*x}}]
  grid: *coarse

fractional-gamma:
  model:
    <<: *model
    equations:
      x: x*(1/(1 + k*y) - 0.1 - 0.9*x) - 2*x*y/(1 + x)
      y: 1.5*gamma_delay(x*y/(1 + x), tau, 2.5) - 0.3*y
  grid: *coarse
