# Fear level, digestion delay and birth rate: where do the populations die out, lose the
# predator, settle or cycle?
model: digestion-holling2
grid:
  k: {start: 0, stop: 4, num: 96}
  tau: {start: 0.1, stop: 120, num: 96, scale: log}
  r0: [0.008, 0.015, 0.02, 0.03, 0.05, 0.1]
