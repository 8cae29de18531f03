# Axes that only the history uses map basins of attraction.
model: fear-holling2
parameters: {r0: 0.12, k: 60}
history: {u: u0, v: v0}
grid:
  u0: {start: 0.05, stop: 1, num: 48}
  v0: {start: 0.005, stop: 0.15, num: 48}
