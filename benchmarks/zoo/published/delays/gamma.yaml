logistic-with-memory:
  citation: MacDonald's logistic equation with a gamma memory
  equations: {x: "r*x*(1 - gamma_delay(x, 1, k))"}
  history: {x: 0.5 + 0.3*cos(2*t)}
  prey: [x]
  grid:
    k: {start: 2.6, stop: 3, num: 2}
    r: {start: 1.5, stop: 5.5, num: 14}
  oracle: {method: delays, step: 0.04}

blowflies-with-spread-maturation:
  citation: Blythe, Nisbet and Gurney's blowflies, whose maturation times are spread
  equations: {x: "gamma_delay(p*x*exp(-x), tau, 6) - x"}
  history: {x: 0.7}
  prey: [x]
  grid:
    p: {start: 0.6, stop: 900, num: 8, scale: log}
    tau: {start: 1, stop: 8, num: 4, scale: log}
  oracle: {method: delays, step: 0.08}

gestation-with-a-pole:
  citation: Cushing's predator and prey with a distributed gestation, of a shape under one
  equations:
    x: x*(1 - x/K) - x*y/(1 + x)
    y: "gamma_delay(x*y/(1 + x), 0.6, 0.6) - d*y"
  history: {x: 0.8, y: 0.3}
  prey: [x]
  predators: [y]
  grid:
    K: {start: 0.4, stop: 4.5, num: 8}
    d: {start: 0.25, stop: 0.55, num: 3}
  oracle: {method: delays, step: 0.12}

chemostat-with-spread-growth:
  citation: Wolkowicz, Xia and Ruan's two competitors in a chemostat, with distributed delays
  equations:
    N: D*(1 - N) - 3*N*x/(0.3 + N) - 1.6*N*y/(0.12 + N)
    x: "gamma_delay(3*N*x/(0.3 + N), tau, 2)/(1 + D*tau/2)^2 - D*x"
    y: "gamma_delay(1.6*N*y/(0.12 + N), 1, 1)/(1 + D) - D*y"
  history: {N: 1, x: 0.1, y: 0.1}
  prey: [x, y]
  grid:
    D: {start: 0.15, stop: 1.3, num: 7}
    tau: {start: 0.3, stop: 3, num: 4, scale: log}
  oracle: {method: delays, step: 0.05}

neurons-with-spread-transmission:
  citation: Liao, Wong and Wu's two neurons with a distributed delay
  equations:
    u: "-u + a*tanh(v - b*gamma_delay(v, 1.5, 1.5)) + 0.05"
    v: "-v + a*tanh(u - 0.5*gamma_delay(u, 1.5, 1.5))"
  history: {u: 0.3, v: -0.1}
  grid:
    a: {start: 1.2, stop: 2.6, num: 5}
    b: {start: 0.5, stop: 2.1, num: 5}
  oracle: {method: delays, step: 0.1}

seasonal-latency:
  citation: Lloyd's epidemic with a gamma latent period, here in a seasonal host
  equations:
    S: 0.1*(1 - S) - beta*S*I
    I: "gamma_delay(beta*S*I, 1, 3) - I"
  definitions: {beta: b*(1 + eps*cos(2*pi*t/10))}
  history: {S: 0.5, I: 0.02}
  prey: [S]
  predators: [I]
  grid:
    b: {start: 0.7, stop: 8, num: 6, scale: log}
    eps: {start: 0.1, stop: 0.9, num: 4}
  oracle: {method: delays, step: 0.1, period: 10}
