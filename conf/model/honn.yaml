_target_: gridnn.models.HONN
order: 2
beta: 0.3
output_bias: true
