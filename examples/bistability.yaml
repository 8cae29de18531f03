# Beside a subcritical Hopf boundary a stable equilibrium sits inside a stable cycle.
model: maturation
grid:
  k: {start: 40, stop: 100, num: 80}
  tau: {start: 0.01, stop: 26, num: 80, scale: log}
