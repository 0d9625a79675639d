tune:
  ranges:
    r: [1.0e-2, 1.0e+1]
