# The route to chaos: lagsweep plot chaos.zarr --kind orbits
model: mackey-glass
grid:
  tau: {start: 0.3, stop: 2.5, num: 400}
measure: [lyapunov, peaks]
