# Where does avoiding predators make patterns in space?
model: taxis-ratio
grid:
  alpha: {start: 0.2, stop: 1, num: 32}
  k0: {start: 1, stop: 10, num: 32}
