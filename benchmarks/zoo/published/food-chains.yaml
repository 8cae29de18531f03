hutchinson:
  citation: Hutchinson's delayed logistic equation
  equations: {x: r*x*(1 - x(t - tau))}
  history: {x: 0.5}
  prey: [x]
  grid:
    r: {start: 0.2, stop: 2.4, num: 12}
    tau: {start: 0.5, stop: 2, num: 8}

nicholson-blowflies:
  citation: Gurney, Blythe and Nisbet's model of Nicholson's blowflies
  description: Delayed births, deep troughs and chaos.
  equations: {N: P*N(t - tau)*exp(-N(t - tau)) - N}
  history: {N: 0.3}
  prey: [N]
  grid:
    P: {start: 0.6, stop: 150, num: 13, scale: log}
    tau: {start: 0.3, stop: 8, num: 9, scale: log}

lotka-volterra:
  citation: Lotka and Volterra's predator and prey
  description: A centre, whose orbit the history chooses.
  equations: {x: x*(a - 0.4*y), y: y*(0.1*x - 0.4)}
  history: {x: x0, y: 5}
  prey: [x]
  predators: [y]
  grid:
    a: {start: 0.5, stop: 1.5, num: 6}
    x0: {start: 2, stop: 12, num: 6}
  oracle: {step: 0.03}

rosenzweig-macarthur:
  citation: Rosenzweig and MacArthur's paradox of enrichment
  equations: {x: x*(1 - x/K) - x*y/(1 + x), y: e*y*(x/(1 + x) - 0.4)}
  history: {x: 0.5, y: 0.3}
  prey: [x]
  predators: [y]
  grid:
    K: {start: 0.3, stop: 12, num: 13, scale: log}
    e: {start: 0.01, stop: 3, num: 8, scale: log}

wangersky-cunningham:
  citation: Wangersky and Cunningham's predator with delayed births
  equations: {x: x*(1 - x) - x*y, y: b*x(t - tau)*y(t - tau) - 0.5*y}
  history: {x: 0.8, y: 0.3}
  prey: [x]
  predators: [y]
  grid:
    b: {start: 0.3, stop: 6, num: 11, scale: log}
    tau: {start: 0.1, stop: 12, num: 10, scale: log}

gourley-kuang:
  citation: Gourley and Kuang's stage-structured predator
  description: Stability is lost and regained along the delay, before the predator fails.
  equations: {x: x*(1 - x) - x*y, y: b*exp(-0.2*tau)*x(t - tau)*y(t - tau) - 0.5*y}
  history: {x: 0.8, y: 0.3}
  prey: [x]
  predators: [y]
  grid:
    b: {start: 1, stop: 12, num: 9, scale: log}
    tau: {start: 0.2, stop: 17, num: 13}

arditi-ginzburg:
  citation: Arditi and Ginzburg's ratio-dependent predation, as Kuang and Beretta scaled it
  equations: {x: x*(1 - x) - s*x*y/(x + y), y: delta*y*(x/(x + y) - r)}
  parameters: {delta: 0.8}
  history: {x: 0.5, y: 0.1}
  prey: [x]
  predators: [y]
  grid:
    s: {start: 0.55, stop: 2.6, num: 12}
    r: {start: 0.15, stop: 1.15, num: 10}

ratio-dependent-delayed:
  citation: Ratio-dependent predation on Hutchinson's prey, after Beretta and Kuang
  description: Both species fall far while their ratio still moves.
  equations: {x: x*(1 - x(t - tau)) - s*x*y/(x + y), y: y*(x/(x + y) - 0.5)}
  history: {x: 0.5, y: 0.2}
  prey: [x]
  predators: [y]
  grid:
    s: {start: 0.2, stop: 1.9, num: 11}
    tau: {start: 0.3, stop: 5, num: 10}

holling-tanner:
  citation: May's Holling-Tanner model
  equations: {x: x*(1 - x) - x*y/(a + x), y: s*y*(1 - y/x)}
  history: {x: 0.5, y: 0.2}
  prey: [x]
  predators: [y]
  grid:
    a: {start: 0.03, stop: 0.6, num: 10, scale: log}
    s: {start: 0.02, stop: 1, num: 10, scale: log}

hastings-powell:
  citation: Hastings and Powell's chaotic food chain
  equations:
    x: x*(1 - x) - 5*x*y/(1 + b1*x)
    y: 5*x*y/(1 + b1*x) - 0.1*y*z/(1 + 2*y) - 0.4*y
    z: 0.1*y*z/(1 + 2*y) - d*z
  history: {x: 0.8, y: 0.2, z: 8}
  prey: [x]
  predators: [y, z]
  grid:
    b1: {start: 1.5, stop: 4, num: 11}
    d: {start: 0.006, stop: 0.06, num: 10, scale: log}

budworm:
  citation: Ludwig, Jones and Holling's spruce budworm, with delayed crowding
  equations: {x: r*x*(1 - x(t - tau)/10) - x^2/(1 + x^2)}
  history: {x: 2}
  prey: [x]
  grid:
    r: {start: 0.25, stop: 0.8, num: 12}
    tau: {start: 0.3, stop: 5, num: 9}

allee-predator:
  citation: Conway and Smoller's predator on prey with a strong Allee effect
  description: The cycle ends in a heteroclinic loop, and both species are lost.
  equations: {x: x*(x - A)*(1 - x) - x*y, y: y*(x - m)}
  history: {x: 0.8, y: 0.05}
  prey: [x]
  predators: [y]
  grid:
    m: {start: 0.42, stop: 1.1, num: 18}
    A: {start: 0.05, stop: 0.4, num: 6}

competition-delayed:
  citation: Lotka and Volterra's competition, with Gopalsamy's delays
  description: Coexistence, either loser, or a loser that the history picks.
  equations: {x: x*(1 - x(t - 1.7) - a*y(t - 0.5)), y: 0.8*y*(1 - y(t - 1) - b*x(t - 0.5))}
  history: {x: 0.3, y: 0.4}
  prey: [x, y]
  grid:
    a: {start: 0.2, stop: 1.7, num: 10}
    b: {start: 0.27, stop: 1.77, num: 11}

may-leonard:
  citation: May and Leonard's three competitors
  description: Its heteroclinic cycles have none of the four labels, and the grid stops short.
  equations:
    x: x*(1 - x - a*y - b*z)
    y: y*(1 - b*x - y - a*z)
    z: z*(1 - a*x - b*y - 1.2*z)
  history: {x: 0.3, y: 0.2, z: 0.1}
  prey: [x, y, z]
  grid:
    a: {start: 0.15, stop: 1.35, num: 10}
    b: {start: 0.1, stop: 0.62, num: 8}

armstrong-mcgehee:
  citation: Armstrong and McGehee's two predators on one prey
  description: They coexist only on a cycle.
  equations:
    x: x*(1 - x) - x*y/(0.2 + x) - x*z
    y: y*(x/(0.2 + x) - d1)
    z: z*(x - d2)
  history: {x: 0.5, y: 0.1, z: 0.1}
  prey: [x]
  predators: [y, z]
  grid:
    d1: {start: 0.35, stop: 0.9, num: 11}
    d2: {start: 0.12, stop: 1.1, num: 10}

intraguild-predation:
  citation: Holt and Polis's intraguild predation
  equations:
    R: R*(1 - R/K - N - a*P)
    N: N*(R - 0.5*P - 0.3)
    P: P*(0.5*a*R + 0.4*N - 0.5)
  history: {R: 0.5, N: 0.2, P: 0.2}
  prey: [R]
  predators: [N, P]
  grid:
    K: {start: 0.2, stop: 12, num: 12, scale: log}
    a: {start: 0.05, stop: 1.5, num: 9, scale: log}

volterra-distributed:
  citation: Volterra's logistic equation with a memory, here uniform
  equations: {x: "r*x*(1 - integral(x, tau)/tau)"}
  history: {x: 0.5}
  prey: [x]
  grid:
    r: {start: 0.5, stop: 3, num: 10}
    tau: {start: 1, stop: 4, num: 9}
