npz-closed:
  citation: Franks, Wroblewski and Flierl's closed NPZ model
  description: A conserved total, with Ivlev grazing.
  equations:
    N: -uptake + m*P + g*Z + 0.3*grazing
    P: uptake - grazing - m*P
    Z: 0.7*grazing - g*Z
  definitions: {uptake: 2*N*P/(1 + N), grazing: 1.5*Z*(1 - exp(-P))}
  parameters: {m: 0.1}
  history: {N: 0.8*NT, P: 0.1*NT, Z: 0.1*NT}
  bounds: {N: [0, null]}
  prey: [P]
  predators: [Z]
  grid:
    NT: {start: 0.03, stop: 4, num: 14, scale: log}
    g: {start: 0.15, stop: 0.8, num: 8}
  oracle: {conserved: {N: N + P + Z}}

npz-delayed-recycling:
  citation: Kloosterman, Campbell and Poulin's closed NPZ model with delayed recycling
  description: The conserved total includes what is being recycled.
  equations:
    N: -uptake + dead(t - tau)
    P: uptake - grazing - m*P
    Z: 0.7*grazing - g*Z
  definitions:
    uptake: 2*N*P/(1 + N)
    grazing: 1.5*P*Z/(1 + P)
    dead: m*P + g*Z + 0.3*grazing
  parameters: {m: 0.1, g: 0.2}
  history: {N: N0, P: 0.1*N0, Z: 0.05*N0}
  bounds: {N: [0, null]}
  prey: [P]
  predators: [Z]
  grid:
    N0: {start: 0.02, stop: 3, num: 12, scale: log}
    tau: {start: 0.5, stop: 20, num: 9, scale: log}
  oracle: {conserved: {N: "N + P + Z + integral(dead, tau)"}}

npzd-closed:
  citation: The closed NPZD model, with a pool of detritus
  equations:
    N: -uptake + r*D
    P: uptake - grazing - 0.05*P
    Z: 0.6*grazing - 0.15*Z
    D: 0.4*grazing + 0.05*P + 0.15*Z - r*D
  definitions: {uptake: N*P/(0.5 + N), grazing: P^2*Z/(1 + P^2)}
  history: {N: 0.7*NT, P: 0.1*NT, Z: 0.1*NT, D: 0.1*NT}
  bounds: {N: [0, null], D: [0, null]}
  prey: [P]
  predators: [Z]
  grid:
    NT: {start: 0.015, stop: 8, num: 12, scale: log}
    r: {start: 0.01, stop: 1, num: 8, scale: log}
  oracle: {conserved: {N: N + P + Z + D}}

edwards-brindley:
  citation: Edwards and Brindley's form of Steele and Henderson's NPZ model
  equations:
    N: -uptake + r*P + beta*grazing + gamma*d*Z^2 + k*(N0 - N)
    P: uptake - r*P - grazing - (s + k)*P
    Z: alpha*grazing - d*Z^2
  definitions: {uptake: N/(e + N)*a/(b + c*P)*P, grazing: lam*P^2*Z/(mu^2 + P^2)}
  parameters:
    {a: 0.2, b: 0.2, c: 0.4, e: 0.03, k: 0.05, r: 0.15, s: 0.04, alpha: 0.25, beta: 0.33,
     gamma: 0.5, lam: 0.6, mu: 0.035}
  history: {N: 0.4, P: 0.1, Z: 0.05}
  bounds: {N: [0, null]}
  prey: [P]
  predators: [Z]
  grid:
    d: {start: 0.6, stop: 2.2, num: 14}
    N0: {start: 0.3, stop: 1.5, num: 8}

truscott-brindley:
  citation: Truscott and Brindley's excitable plankton bloom
  equations: {P: beta*P*(1 - P) - Z*P^2/(nu^2 + P^2), Z: gamma*Z*(P^2/(nu^2 + P^2) - omega)}
  parameters: {beta: 0.43, nu: 0.053}
  history: {P: 0.2, Z: 0.03}
  prey: [P]
  predators: [Z]
  grid:
    omega: {start: 0.2, stop: 1.1, num: 14}
    gamma: {start: 0.01, stop: 0.5, num: 8, scale: log}

scheffer-fish:
  citation: Scheffer's algae and zooplankton under predation by fish
  description: Two stable states, and a homoclinic end to the cycle.
  equations:
    A: 0.5*A*(1 - A/K) - 0.4*Z*A/(A + 0.6) + 0.01*(K - A)
    Z: 0.24*Z*A/(A + 0.6) - 0.15*Z - F*Z^2/(Z^2 + 0.25)
  history: {A: 1, Z: 2}
  prey: [A]
  predators: [Z]
  grid:
    K: {start: 0.6, stop: 10, num: 11}
    F: {start: 0, stop: 0.25, num: 10}

toxic-phytoplankton:
  citation: Chattopadhyay, Sarkar and El Abdllaoui's toxic phytoplankton with a delay
  equations: {P: r*P*(1 - P/K) - a*P*Z, Z: b*P*Z - mu*Z - theta*P(t - tau)*Z/(g + P(t - tau))}
  parameters: {r: 1, K: 10, a: 0.7, b: 0.5, mu: 0.3, g: 4}
  history: {P: 1, Z: 0.5}
  prey: [P]
  predators: [Z]
  grid:
    theta: {start: 0.2, stop: 8, num: 11, scale: log}
    tau: {start: 0.5, stop: 18, num: 10}

loladze-stoichiometry:
  citation: Loladze, Kuang and Elser's producer and grazer, limited by phosphorus
  description: Rates with corners.
  equations:
    x: b*x*(1 - x/min(K, (P - theta*y)/q)) - c*x*y/(a + x)
    y: e*min(1, (P - theta*y)/(theta*x))*c*x*y/(a + x) - d*y
  parameters: {b: 1.2, theta: 0.03, q: 0.0038, c: 0.81, a: 0.25, e: 0.8, d: 0.25}
  history: {x: 0.5, y: 0.25}
  prey: [x]
  predators: [y]
  grid:
    K: {start: 0.1, stop: 2.2, num: 14}
    P: {start: 0.02, stop: 0.035, num: 7}
  oracle: {step: 0.04}
