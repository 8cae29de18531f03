monod:
  citation: Monod's chemostat
  equations: {S: D*(S0 - S) - S*x/(0.3 + S), x: x*(S/(0.3 + S) - D)}
  history: {S: S0, x: 0.05}
  bounds: {S: [0, null]}
  prey: [x]
  grid:
    D: {start: 0.05, stop: 1.05, num: 11}
    S0: {start: 0.1, stop: 4, num: 9, scale: log}

haldane:
  citation: Andrews's chemostat with Haldane's inhibition by the substrate
  description: Washout and growth are both stable.
  equations: {S: D*(5 - S) - growth, x: growth - D*x}
  definitions: {growth: S*x/(0.3 + S + S^2/2)}
  history: {S: 5, x: x0}
  bounds: {S: [0, null]}
  prey: [x]
  grid:
    D: {start: 0.1, stop: 0.65, num: 12}
    x0: {start: 0.05, stop: 8, num: 9, scale: log}

hsu-hubbell-waltman:
  citation: Hsu, Hubbell and Waltman's two competitors for one nutrient
  equations:
    S: D*(S0 - S) - S*x/(0.1 + S) - 2*S*y/(0.8 + S)
    x: x*(S/(0.1 + S) - D)
    y: y*(2*S/(0.8 + S) - D)
  history: {S: 1, x: 0.05, y: 0.05}
  bounds: {S: [0, null]}
  prey: [x, y]
  grid:
    D: {start: 0.1, stop: 1.6, num: 13}
    S0: {start: 0.2, stop: 4, num: 8, scale: log}

ellermeyer:
  citation: Ellermeyer's chemostat with delayed growth
  equations: {S: D*(2 - S) - uptake, x: exp(-D*tau)*uptake(t - tau) - D*x}
  definitions: {uptake: 2*S*x/(0.5 + S)}
  history: {S: 1, x: 0.1}
  bounds: {S: [0, null]}
  prey: [x]
  grid:
    D: {start: 0.05, stop: 1.4, num: 11}
    tau: {start: 0.1, stop: 12, num: 10, scale: log}

caperon:
  citation: Caperon's chemostat with a lagging response, as Bush and Cook wrote it
  equations: {S: 1 - S - m*S*x/(0.5 + S), x: x*(m*S(t - tau)/(0.5 + S(t - tau)) - 1)}
  history: {S: 0.5, x: 0.2}
  bounds: {S: [0, null]}
  prey: [x]
  grid:
    m: {start: 1.1, stop: 3.6, num: 11}
    tau: {start: 0.2, stop: 2.2, num: 10}

droop:
  citation: Droop's chemostat with a cell quota
  equations:
    S: D*(S0 - S) - x*S/(0.5 + S)
    Q: S/(0.5 + S) - 1.2*(Q - 0.2)
    x: x*(1.2*(1 - 0.2/Q) - D)
  history: {S: 1, Q: 0.4, x: 0.1}
  prey: [x]
  grid:
    D: {start: 0.1, stop: 1.15, num: 11}
    S0: {start: 0.05, stop: 3, num: 9, scale: log}

canale:
  citation: Canale's chemostat with bacteria and protozoa
  equations:
    S: D*(S0 - S) - S*x/(0.3 + S)
    x: S*x/(0.3 + S) - D*x - 0.6*x*y/(0.4 + x)
    y: 0.6*x*y/(0.4 + x) - D*y
  history: {S: 0.5, x: 0.2, y: 0.1}
  bounds: {S: [0, null]}
  prey: [x]
  predators: [y]
  grid:
    D: {start: 0.05, stop: 0.85, num: 12}
    S0: {start: 0.15, stop: 4, num: 10, scale: log}

levin-stewart-chao:
  citation: Levin, Stewart and Chao's bacteria and phage, with a latent period
  description: Delayed births, with deep troughs.
  equations:
    R: D*(1 - R) - R*n/(0.5 + R)
    n: R*n/(0.5 + R) - D*n - n*p
    p: b*exp(-D*tau)*n(t - tau)*p(t - tau) - D*p - n*p
  parameters: {tau: 0.5}
  history: {R: 0.5, n: 0.3, p: 0.05}
  bounds: {R: [0, null]}
  prey: [n]
  predators: [p]
  grid:
    D: {start: 0.1, stop: 0.75, num: 11}
    b: {start: 1.1, stop: 8, num: 10, scale: log}

beretta-bischi-solimano:
  citation: Beretta, Bischi and Solimano's chemostat with delayed recycling
  equations: {N: D*(N0 - N) - N*x/(1 + N) + 0.8*0.3*x(t - tau), x: x*(N/(1 + N) - 0.3 - D)}
  parameters: {D: 0.02}
  history: {N: 1, x: 0.1}
  bounds: {N: [0, null]}
  prey: [x]
  grid:
    N0: {start: 0.2, stop: 10, num: 11, scale: log}
    tau: {start: 0.5, stop: 60, num: 9, scale: log}
