tune:
  particles: 3
  generations: 4
  c1: 0.1
  c2: 0.1
