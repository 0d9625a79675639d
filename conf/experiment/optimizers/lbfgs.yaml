tune:
  ranges:
    history_size: [5, 80]
