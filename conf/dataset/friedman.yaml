# For task=regression.
name: friedman
_target_: gridnn.tasks.datasets.friedman
rows: 2000
noise: 1.0
