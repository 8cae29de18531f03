fitzhugh-nagumo:
  citation: FitzHugh and Nagumo's neuron
  equations: {v: v - v^3/3 - w + I, w: e*(v + 0.7 - 0.8*w)}
  history: {v: -1, w: 1}
  grid:
    I: {start: 0, stop: 1.8, num: 14}
    e: {start: 0.003, stop: 0.5, num: 8, scale: log}

fitzhugh-nagumo-pair:
  citation: Dahlem, Hiller, Panchuk and Schoell's two excitable neurons with delayed coupling
  description: A stable equilibrium beside a cycle that the history starts.
  equations:
    x1: (x1 - x1^3/3 - y1 + C*(x2(t - tau) - x1))/0.05
    y1: x1 + 1.3
    x2: (x2 - x2^3/3 - y2 + C*(x1(t - tau) - x2))/0.05
    y2: x2 + 1.3
  history: {x1: -1.3 + 3*exp(-16*t^2), y1: -0.57, x2: -1.3, y2: -0.57}
  grid:
    C: {start: 0.1, stop: 1, num: 9}
    tau: {start: 0.3, stop: 3, num: 9}
  oracle: {step: 0.02}

hindmarsh-rose:
  citation: Hindmarsh and Rose's bursting neuron
  description: Bursts of many spikes, and chaos.
  equations: {x: y - x^3 + 3*x^2 - z + I, y: 1 - 5*x^2 - y, z: r*(4*(x + 1.6) - z)}
  history: {x: -1, y: -5, z: 2}
  grid:
    I: {start: 0.8, stop: 4, num: 13}
    r: {start: 0.001, stop: 0.02, num: 7, scale: log}

morris-lecar:
  citation: Morris and Lecar's barnacle muscle fibre
  equations:
    V: (I - 2*(V + 60) - 8*w*(V + 84) - 2.2*(1 + tanh((V + 1.2)/18))*(V - 120))/20
    w: phi*((1 + tanh((V - 2)/30))/2 - w)*(exp((V - 2)/60) + exp((2 - V)/60))/2
  history: {V: -20, w: 0.02}
  bounds: {w: [0, 1]}
  grid:
    I: {start: 60, stop: 260, num: 14}
    phi: {start: 0.01, stop: 0.3, num: 7, scale: log}

hodgkin-huxley:
  citation: Hodgkin and Huxley's squid axon
  equations:
    V: I - 120*m^3*h*(V - 50) - gK*n^4*(V + 77) - 0.3*(V + 54.4)
    m: 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
    h: 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
    n: 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
  history: {V: -65, m: 0.05, h: 0.6, n: 0.32}
  grid:
    I: {start: 1, stop: 220, num: 14, scale: log}
    gK: {start: 24, stop: 44, num: 6}
  oracle: {step: 0.03}

wilson-cowan-delayed:
  citation: Wilson and Cowan's populations, with Coombes and Laing's two delays
  equations:
    u: -u + 1/(1 + exp(-(P + 10*u(t - tau1) - 10*v(t - tau2))))
    v: -v + 1/(1 + exp(-(-4 + 10*u(t - tau2) + 2*v(t - tau1))))
  parameters: {tau1: 0.5}
  history: {u: 0.2, v: 0.1}
  grid:
    P: {start: -6, stop: 5, num: 14}
    tau2: {start: 0.1, stop: 3, num: 8, scale: log}

marcus-westervelt:
  citation: Marcus and Westervelt's analog network with a delay, as three inhibiting neurons
  equations:
    x: -x - (tanh(g*y(t - tau)) + tanh(g*z(t - tau)))/2
    y: -y - (tanh(g*x(t - tau)) + tanh(g*z(t - tau)))/2
    z: -z - (tanh(g*x(t - tau)) + tanh(g*y(t - tau)))/2
  history: {x: 0.5, y: 0.4, z: 0.23}
  grid:
    g: {start: 0.5, stop: 1.9, num: 10}
    tau: {start: 0.3, stop: 8, num: 10, scale: log}

shayer-campbell:
  citation: Shayer and Campbell's two neurons with three delays
  equations:
    x: -0.5*x - tanh(x(t - taus)) + tanh(y(t - 0.2))
    y: -0.5*y - tanh(y(t - taus)) + a21*tanh(x(t - 0.3))
  history: {x: 0.3, y: -0.1}
  grid:
    a21: {start: -1, stop: 3.1, num: 11}
    taus: {start: 0.2, stop: 2.6, num: 10}

pupil-reflex:
  citation: Longtin and Milton's pupil light reflex
  equations: {A: -3.21*A + 200/(1 + (A(t - tau)/50)^n)}
  history: {A: 40}
  grid:
    n: {start: 2, stop: 20, num: 10}
    tau: {start: 0.1, stop: 0.8, num: 10}

van-der-pol-feedback:
  citation: Atay's van der Pol oscillator under delayed feedback
  equations: {x: y, y: -x - 0.1*(x^2 - 1)*y + 0.1*k*x(t - tau)}
  history: {x: 1, y: 0}
  grid:
    k: {start: 0.2, stop: 3, num: 10}
    tau: {start: 0.3, stop: 7, num: 11}
