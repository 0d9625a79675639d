# For task=simulation.
name: narendra
_target_: gridnn.tasks.datasets.narendra
rows: 3000
noise: 0.01
