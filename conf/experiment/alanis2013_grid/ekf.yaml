# The filter of the paper, one row at a time.
blocks: false
q: 1.0e-7
r: 0.5
