_target_: gridnn.models.SRN
hidden: 5
tolerance: 0.01  # the change of the output below which a row has settled
passes: 20  # the most for one row
activation: logistic
beta: 1.0
skip: true
output_bias: true
