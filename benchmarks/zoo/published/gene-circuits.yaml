goodwin:
  citation: Goodwin's oscillator, in Griffith's form
  equations: {x: 1/(1 + z^n) - b*x, y: x - b*y, z: y - b*z}
  history: {x: 0.1, y: 0.2, z: 1.5}
  grid:
    n: {start: 4, stop: 20, num: 12}
    b: {start: 0.1, stop: 1, num: 9}

repressilator:
  citation: Elowitz and Leibler's repressilator
  equations:
    m1: alpha/(1 + p3^2) + 0.001*alpha - m1
    m2: alpha/(1 + p1^2) + 0.001*alpha - m2
    m3: alpha/(1 + p2^2) + 0.001*alpha - m3
    p1: beta*(m1 - p1)
    p2: beta*(m2 - p2)
    p3: beta*(m3 - p3)
  history: {m1: 1, m2: 0.2, m3: 0.5, p1: 2, p2: 1, p3: 3}
  grid:
    alpha: {start: 1, stop: 1000, num: 11, scale: log}
    beta: {start: 0.05, stop: 20, num: 9, scale: log}

toggle-switch:
  citation: Gardner, Cantor and Collins's toggle switch
  equations: {u: a1/(1 + v^2.5) - u, v: a2/(1 + u^2) - v}
  history: {u: 1, v: 1.2}
  grid:
    a1: {start: 0.5, stop: 20, num: 10, scale: log}
    a2: {start: 0.6, stop: 22, num: 10, scale: log}

toggle-switch-delayed:
  citation: Gardner, Cantor and Collins's toggle switch, with delayed repression
  description: Square waves that drift for thousands of periods before they end.
  equations: {x: a/(1 + y(t - tau)^2) - x, y: a/(1 + x(t - tau)^2) - y}
  history: {x: 0.1, y: 0.2}
  grid:
    a: {start: 1.3, stop: 4.5, num: 9}
    tau: {start: 0.5, stop: 12, num: 12}

hes1:
  citation: Monk's Hes1 oscillator
  equations: {m: 1/(1 + (p(t - tau)/100)^n) - 0.03*m, p: m - 0.03*p}
  history: {m: 3, p: 100}
  grid:
    n: {start: 2, stop: 8, num: 10}
    tau: {start: 5, stop: 40, num: 10}
  oracle: {step: 2}

lewis-her:
  citation: Lewis's her1 segmentation clock
  equations: {p: a*m(t - Tp) - 0.23*p, m: 33/(1 + (p(t - Tm)/40)^2) - 0.23*m}
  parameters: {Tp: 2.8}
  history: {p: 10, m: 1}
  prey: [p, m]
  grid:
    a: {start: 0.05, stop: 10, num: 10, scale: log}
    Tm: {start: 1, stop: 25, num: 10}

autoactivation-pulse:
  citation: Griffith's positive feedback, with a delay
  description: Bistable. A pulse in the history widens or narrows slowly.
  equations: {x: a*x(t - tau)^2/(1 + x(t - tau)^2) - x}
  history: {x: 0.05 + 2*exp(-(t + tau/2)^2/(0.02*tau^2))}
  prey: [x]
  grid:
    a: {start: 1.7, stop: 4, num: 11}
    tau: {start: 1, stop: 60, num: 10, scale: log}

goldbeter-per:
  citation: Goldbeter's circadian PER oscillator
  equations:
    M: vs/(1 + PN^4) - 0.65*M/(0.5 + M)
    P0: 0.38*M - 3.2*P0/(2 + P0) + 1.58*P1/(2 + P1)
    P1: 3.2*P0/(2 + P0) - 1.58*P1/(2 + P1) - 5*P1/(2 + P1) + 2.5*P2/(2 + P2)
    P2: 5*P1/(2 + P1) - 2.5*P2/(2 + P2) - 1.9*P2 + 1.3*PN - vd*P2/(0.2 + P2)
    PN: 1.9*P2 - 1.3*PN
  history: {M: 0.5, P0: 0.5, P1: 0.5, P2: 0.5, PN: 0.5}
  grid:
    vs: {start: 0.2, stop: 1, num: 10}
    vd: {start: 0.3, stop: 2, num: 10}

covalent-cycle:
  citation: Goldbeter and Koshland's covalent cycle, under delayed negative feedback
  description: A conserved total of enzyme.
  equations: {W: backward - forward, A: forward - backward}
  definitions: {forward: v*W/((K + W)*(1 + (A(t - tau)/0.3)^2)), backward: 0.5*A/(K + A)}
  parameters: {K: 0.1}
  history: {W: 0.9, A: 0.1}
  bounds: {W: [0, null], A: [0, null]}
  grid:
    v: {start: 0.3, stop: 6, num: 10, scale: log}
    tau: {start: 0.1, stop: 5, num: 10, scale: log}
  oracle: {conserved: {W: W + A}}

selkov:
  citation: Sel'kov's glycolytic oscillator
  equations: {x: -x + a*y + x^2*y, y: b - a*y - x^2*y}
  history: {x: 1, y: 1}
  grid:
    a: {start: 0.02, stop: 0.15, num: 10}
    b: {start: 0.15, stop: 1.2, num: 11}

brusselator:
  citation: Prigogine and Lefever's Brusselator
  equations: {x: a - (b + 1)*x + x^2*y, y: b*x - x^2*y}
  history: {x: 1.1, y: 1}
  prey: [x, y]
  grid:
    a: {start: 0.55, stop: 2, num: 9}
    b: {start: 0.7, stop: 5.5, num: 11}
