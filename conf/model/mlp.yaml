_target_: gridnn.models.MLP
hidden: 10
activation: logistic
beta: 1.0
skip: true
output_bias: true
