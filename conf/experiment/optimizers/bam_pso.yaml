tune:
  ranges:
    vmax: [0.01, 0.3]
