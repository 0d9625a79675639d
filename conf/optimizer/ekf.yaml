_target_: gridnn.optim.EKF
p0: 1.0
q: 0.0
r: 1.0
decoupled: null  # or tensor, or neuron
clip: null
blocks: true  # false takes the rows one by one, as a recurrent net always does
shuffle: true
epochs: null  # 4, or 2 for a long series or horizon
loss: null
patience: 10
goal: 0.0
