_target_: gridnn.models.LSTM
hidden: 3
skip: true
output_bias: true
