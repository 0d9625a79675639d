# For task=simulation.
name: narendra1
_target_: gridnn.tasks.datasets.narendra1
rows: 3000
noise: 0.01
