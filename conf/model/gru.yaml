_target_: gridnn.models.GRU
hidden: 3
skip: true
output_bias: true
