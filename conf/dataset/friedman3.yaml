# For task=regression.
name: friedman3
_target_: gridnn.tasks.datasets.friedman3
rows: 2000
noise: 0.1
