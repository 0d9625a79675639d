_target_: gridnn.models.RMLP
hidden: 10
mode: series_parallel  # or parallel, in which the net runs on its own outputs
activation: logistic
beta: 1.0
skip: true
output_bias: true
