tune:
  ranges:
    p0: [1.0e-2, 1.0e+2]
