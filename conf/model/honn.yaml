_target_: gridnn.models.HONN
order: 2  # the most inputs in one product
beta: 0.3
output_bias: true
