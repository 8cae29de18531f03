wright:
  citation: Wright's equation
  description: An invariant edge at y = -1, which the troughs come very close to.
  equations: {y: -a*y(t - 1)*(1 + y)}
  history: {y: y0}
  grid:
    a: {start: 0.5, stop: 5.5, num: 21}
    y0: {start: 0.1, stop: 0.9, num: 4}
  oracle: {edges: {y: -1}}

ikeda:
  citation: Ikeda's optical ring cavity
  equations: {x: -x + mu*sin(x(t - tau))}
  history: {x: 0.4}
  grid:
    mu: {start: 0.6, stop: 4.4, num: 12}
    tau: {start: 0.3, stop: 5, num: 8, scale: log}

sunflower:
  citation: Israelsson and Johnsson's sunflower equation
  equations: {x: y, y: -(a*y + b*sin(x(t - tau)))/tau}
  parameters: {a: 4.8}
  history: {x: 0.3, y: 0}
  grid:
    b: {start: 0.1, stop: 0.24, num: 9}
    tau: {start: 10, stop: 50, num: 10}
  oracle: {step: 2}

minorsky:
  citation: Minorsky's ship stabiliser, with saturating delayed damping
  equations: {x: y, y: -0.2*y - x - k*tanh(y(t - tau))}
  history: {x: 0.5, y: 0}
  grid:
    k: {start: 0.05, stop: 1.2, num: 9}
    tau: {start: 0.3, stop: 10, num: 13}

suarez-schopf:
  citation: Suarez and Schopf's delayed oscillator for El Nino
  equations: {T: T - T^3 - alpha*T(t - delta)}
  history: {T: 0.9}
  grid:
    alpha: {start: 0.3, stop: 1.25, num: 11}
    delta: {start: 0.4, stop: 8, num: 10, scale: log}

cheyne-stokes:
  citation: Mackey and Glass's control of breathing
  equations: {x: 1 - V*x*x(t - tau)^n/(1 + x(t - tau)^n)}
  parameters: {V: 3}
  history: {x: 0.5}
  prey: [x]
  grid:
    n: {start: 1, stop: 12, num: 10}
    tau: {start: 0.1, stop: 2, num: 10, scale: log}

kelly-congestion:
  citation: Kelly's proportionally fair congestion control
  equations: {x: k*(1 - x(t - tau)*x(t - tau)^2/(1 + x(t - tau)^2))}
  history: {x: 1}
  grid:
    k: {start: 0.3, stop: 1.3, num: 10}
    tau: {start: 0.4, stop: 1.6, num: 10}

pyragas-roessler:
  citation: Pyragas's delayed feedback on Roessler's system
  equations: {x: -y - z, y: x + 0.2*y + K*(y(t - tau) - y), z: 0.2 + z*(x - 5.7)}
  history: {x: 1, y: 1, z: 0.1}
  grid:
    K: {start: 0.02, stop: 0.6, num: 10}
    tau: {start: 1, stop: 6.5, num: 9}

lorenz:
  citation: Lorenz's convection
  description: The grid steps over the long chaotic transients below r = 24.
  equations: {x: s*(y - x), y: r*x - y - x*z, z: x*y - 8*z/3}
  history: {x: 1, y: 1, z: 1}
  grid:
    r: {start: 0.5, stop: 240, num: 13, scale: log}
    s: {start: 8, stop: 12, num: 4}
  oracle: {step: 0.02}

kaldor-kalecki:
  citation: Krawiec and Szydlowski's Kaldor-Kalecki business cycle
  equations: {Y: alpha*(tanh(Y) - 0.4*K - 0.6*Y), K: tanh(Y(t - tau)) - 0.4*K - 0.2*K}
  history: {Y: 0.3, K: 0}
  grid:
    alpha: {start: 0.3, stop: 4, num: 11, scale: log}
    tau: {start: 0.1, stop: 6, num: 9, scale: log}
