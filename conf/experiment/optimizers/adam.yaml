batch: 128
tune:
  ranges:
    lr: [1.0e-3, 1.0e-1]
