kermack-mckendrick:
  citation: Kermack and McKendrick's SIR epidemic
  description: A conserved total, and a line of equilibria whose point is the final size.
  equations: {S: -beta*S*I, I: beta*S*I - g*I, R: g*I}
  history: {S: 1 - I0, I: I0, R: 0}
  prey: [S]
  predators: [I]
  parameters: {g: 1}
  grid:
    beta: {start: 0.3, stop: 6, num: 12}
    I0: {start: 0.0001, stop: 0.3, num: 8, scale: log}

sirs-fixed-immunity:
  citation: Hethcote, Stech and van den Driessche's SIRS model with immunity of fixed length
  description: Two conserved quantities, one with a delay, and a jump at the start.
  equations: {S: -beta*S*I + I(t - tau), I: beta*S*I - I, R: I - I(t - tau)}
  history: {S: 0.99, I: 0, R: 0}
  initial: {I: 0.01}
  prey: [S]
  predators: [I]
  grid:
    beta: {start: 0.7, stop: 4.5, num: 10}
    tau: {start: 1, stop: 12, num: 12}
  oracle: {conserved: {S: "S + I + integral(I, tau)", R: "R - integral(I, tau)"}}

sirs-integral:
  citation: Hethcote, Stech and van den Driessche's SIRS model, as one integro-differential equation
  equations: {I: "beta*I*(1 - I - integral(I, tau)) - I"}
  history: {I: 0.01}
  prey: [I]
  grid:
    beta: {start: 0.7, stop: 5, num: 10}
    tau: {start: 1, stop: 14, num: 12}

sirs-three-stages:
  citation: Hethcote, Stech and van den Driessche's SIRS model with three removed classes
  equations:
    S: -beta*S*I + e*R3
    I: beta*S*I - I
    R1: I - e*R1
    R2: e*R1 - e*R2
    R3: e*R2 - e*R3
  history: {S: 0.96, I: 0.01, R1: 0.01, R2: 0.01, R3: 0.01}
  prey: [S]
  predators: [I]
  grid:
    beta: {start: 0.8, stop: 12, num: 10, scale: log}
    e: {start: 0.02, stop: 1, num: 10, scale: log}
  oracle: {conserved: {S: S + I + R1 + R2 + R3}}

cooke-vector:
  citation: Cooke's vector-borne disease model
  equations: {y: b*y(t - tau)*(1 - y) - c*y}
  parameters: {c: 1}
  history: {y: 0.05}
  prey: [y]
  grid:
    b: {start: 0.2, stop: 4, num: 12}
    tau: {start: 0.1, stop: 30, num: 8, scale: log}

sir-delayed-incidence:
  citation: Beretta and Takeuchi's SIR model with births and a delayed force of infection
  description: Delayed births of the infected, with deep troughs between the first outbreaks.
  equations: {S: mu - mu*S - R0*g*S*I(t - 2), I: R0*g*S*I(t - 2) - (g + mu)*I}
  parameters: {g: 0.5}
  history: {S: 0.999, I: 0.001}
  prey: [S]
  predators: [I]
  grid:
    R0: {start: 0.6, stop: 8, num: 10, scale: log}
    mu: {start: 0.0001, stop: 0.03, num: 10, scale: log}

seir-births:
  citation: The SEIR model with births and deaths, as in Anderson and May
  description: The total tends to one, and is not conserved.
  equations:
    S: mu - mu*S - beta*S*I
    E: beta*S*I - (s + mu)*E
    I: s*E - (g + mu)*I
    R: g*I - mu*R
  parameters: {s: 0.6, g: 1}
  history: {S: 0.9, E: 0.001, I: 0.001, R: 0}
  prey: [S]
  predators: [E, I]
  grid:
    beta: {start: 0.5, stop: 15, num: 10, scale: log}
    mu: {start: 0.0005, stop: 0.1, num: 10, scale: log}

liu-nonlinear-incidence:
  citation: Liu, Levin and Iwasa's SIRS model with incidence I^2 S
  description: A conserved total, with a fold, a Hopf point and a threshold in the history.
  equations: {S: -beta*I^2*S + d*R, I: beta*I^2*S - I, R: I - d*R}
  history: {S: 0.5, I: 0.2, R: 0.3}
  prey: [S]
  predators: [I]
  grid:
    beta: {start: 6, stop: 80, num: 12, scale: log}
    d: {start: 0.1, stop: 2, num: 10, scale: log}
  oracle: {conserved: {S: S + I + R}}

ross-macdonald:
  citation: Ruan, Xiao and Beier's delayed Ross-Macdonald model of malaria
  equations:
    x: -r*x + a*b*m*(1 - x(t - tau1))*y(t - tau1)*exp(-r*tau1)
    y: -mu*y + a*c*x(t - tau2)*(1 - y(t - tau2))*exp(-mu*tau2)
  parameters: {r: 0.05, a: 0.2, b: 0.5, c: 0.5, mu: 0.1, tau1: 15}
  history: {x: 0.05, y: 0.02}
  prey: [x, y]
  grid:
    m: {start: 0.5, stop: 12, num: 12, scale: log}
    tau2: {start: 4, stop: 24, num: 8}

fox-rabies:
  citation: Anderson, Jackson, May and Smith's model of rabies in foxes
  equations:
    X: r*X - r*X*N/K - beta*X*Y
    I: beta*X*Y - (s + b + r*N/K)*I
    Y: s*I - (alpha + b + r*N/K)*Y
  definitions: {N: X + I + Y}
  parameters: {r: 0.5, b: 0.5, beta: 80, alpha: 73}
  history: {X: 0.9*K, I: 0.01, Y: 0.002}
  prey: [X]
  predators: [I, Y]
  grid:
    K: {start: 0.5, stop: 20, num: 12, scale: log}
    s: {start: 6, stop: 30, num: 5}
  oracle: {step: 0.02}

hiv-intracellular-delay:
  citation: Culshaw and Ruan's model of HIV infection of T cells
  equations:
    T: s - d*T + r*T*(1 - (T + I)/Tmax) - k*V*T
    I: k*V(t - tau)*T(t - tau) - delta*I
    V: N*delta*I - k*V*T - c*V
  parameters: {s: 10, d: 0.02, r: 0.3, Tmax: 1500, k: 0.000024, delta: 0.26, c: 2.4}
  history: {T: 1000, I: 1, V: 10}
  prey: [T]
  predators: [I, V]
  grid:
    N: {start: 30, stop: 2000, num: 12, scale: log}
    tau: {start: 0.2, stop: 5, num: 8}

two-strains:
  citation: Bremermann and Thieme's competitive exclusion of two strains
  description: Competition with a loser.
  equations:
    S: mu - mu*S - b1*S*I1 - b2*S*I2
    I1: b1*S*I1 - (1 + mu)*I1
    I2: b2*S*I2 - (0.5 + mu)*I2
  parameters: {mu: 0.02}
  history: {S: 0.9, I1: 0.01, I2: 0.001}
  prey: [S]
  predators: [I1, I2]
  grid:
    b1: {start: 0.5, stop: 4, num: 11}
    b2: {start: 0.23, stop: 2.1, num: 10}

hwang-kuang:
  citation: Hwang and Kuang's host and parasite with frequency-dependent transmission
  description: A singular origin, which the parasite can drive its host to.
  equations:
    x: a*(x + f*y)*(1 - x - y) - d*x - beta*x*y/(x + y)
    y: beta*x*y/(x + y) - (d + alpha)*y
  parameters: {a: 1, d: 0.2, alpha: 0.5}
  history: {x: 0.6, y: 0.05}
  prey: [x]
  predators: [y]
  grid:
    beta: {start: 0.35, stop: 4, num: 12}
    f: {start: 0.02, stop: 0.9, num: 9}
