rule: fixed
mu: 1.0e-3
