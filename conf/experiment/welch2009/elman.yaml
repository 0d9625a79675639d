skip: false
output_bias: false
