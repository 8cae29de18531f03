mackey-glass:
  citation: Mackey and Glass's production of white cells
  description: Period doubling and chaos.
  equations: {x: beta*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x}
  history: {x: 0.5}
  prey: [x]
  grid:
    beta: {start: 0.07, stop: 0.27, num: 11}
    tau: {start: 2, stop: 30, num: 14}

mackey-glass-monotone:
  citation: Mackey and Glass's production under negative feedback
  equations: {x: 0.2/(1 + x(t - tau)^n) - 0.1*x}
  history: {x: 0.5}
  prey: [x]
  grid:
    n: {start: 1.5, stop: 12, num: 10}
    tau: {start: 1, stop: 60, num: 10, scale: log}

lasota-wazewska:
  citation: Wazewska-Czyzewska and Lasota's red cells
  equations: {x: p*exp(-x(t - tau)) - x}
  history: {x: 1}
  prey: [x]
  grid:
    p: {start: 1, stop: 40, num: 10, scale: log}
    tau: {start: 0.3, stop: 20, num: 10, scale: log}

lasota-unimodal:
  citation: Lasota's red cells with a humped rate of production
  description: Zero is always stable, so a deep trough can end the population.
  equations: {x: p*x(t - tau)^2*exp(-x(t - tau)) - x}
  history: {x: 2}
  prey: [x]
  grid:
    p: {start: 2, stop: 30, num: 12, scale: log}
    tau: {start: 0.3, stop: 6, num: 9, scale: log}

mackey-stem-cells:
  citation: Mackey's G0 model of haematopoietic stem cells
  equations: {N: -(delta + rate)*N + 2*exp(-gamma*tau)*rate(t - tau)*N(t - tau)}
  definitions: {rate: 1.77/(1 + N^n)}
  parameters: {delta: 0.05, tau: 2.22}
  history: {N: 1}
  prey: [N]
  grid:
    gamma: {start: 0.1, stop: 0.34, num: 14}
    n: {start: 2, stop: 8, num: 8}

stem-cells-with-proliferating:
  citation: Mackey's G0 model, with the proliferating cells as an integral
  equations:
    N: -(delta + rate)*N + 2*exp(-gamma*tau)*rate(t - tau)*N(t - tau)
    M: "integral(rate*N, tau)/tau - 0.5*M"
  definitions: {rate: 1.77/(1 + N^4)}
  parameters: {delta: 0.05, gamma: 0.2}
  history: {N: 1, M: 0.5}
  prey: [N, M]
  grid:
    tau: {start: 0.5, stop: 4, num: 12}
    delta: {start: 0.02, stop: 0.3, num: 8}

belair-erythropoiesis:
  citation: Belair, Mackey and Mahaffy's red cells and erythropoietin, with random loss only
  equations: {M: s*E(t - tau) - g*M, E: a/(1 + M^r) - k*E}
  parameters: {s: 0.1, a: 6, k: 2.8, r: 7}
  history: {M: 1, E: 0.5}
  prey: [M, E]
  grid:
    g: {start: 0.005, stop: 0.3, num: 10, scale: log}
    tau: {start: 1, stop: 20, num: 10}

belair-platelets:
  citation: Belair and Mackey's platelets with a fixed life span
  description: Two delays.
  equations: {P: -g*P + made(t - Tm) - exp(-g*Ts)*made(t - (Tm + Ts))}
  definitions: {made: f0/(1 + P^n)}
  parameters: {f0: 1, Ts: 10, g: 0.3}
  history: {P: 1}
  grid:
    n: {start: 1, stop: 6, num: 10}
    Tm: {start: 1, stop: 12, num: 10}

kuznetsov-tumour:
  citation: Kuznetsov, Makalkin, Taylor and Perelson's tumour and effector cells, with Galach's delay
  equations:
    E: s + p*E(t - tau)*T(t - tau)/(g + T(t - tau)) - m*E*T - d*E
    T: a*T*(1 - b*T) - E*T
  parameters: {p: 1.131, g: 20.19, m: 0.00311, d: 0.3743, a: 1.636, b: 0.002}
  history: {E: 1, T: 50}
  prey: [E]
  predators: [T]
  grid:
    s: {start: 0.03, stop: 0.8, num: 12}
    tau: {start: 0.05, stop: 2, num: 9, scale: log}
