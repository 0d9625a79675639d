scaling: max
