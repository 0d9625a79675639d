_target_: gridnn.models.Jordan
hidden: 5
activation: logistic
beta: 1.0
skip: true
output_bias: true
