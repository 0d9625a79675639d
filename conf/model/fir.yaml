_target_: gridnn.models.FIR
output_bias: false
