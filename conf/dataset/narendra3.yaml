# For task=simulation.
name: narendra3
_target_: gridnn.tasks.datasets.narendra3
rows: 3000
noise: 0.01
