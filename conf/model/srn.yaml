_target_: gridnn.models.SRN
hidden: 5
tolerance: 0.01
passes: 20
activation: logistic
beta: 1.0
skip: true
output_bias: true
