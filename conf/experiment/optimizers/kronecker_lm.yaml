tune:
  ranges:
    mu: [1.0e-2, 1.0e+2]
