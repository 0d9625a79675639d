# For task=regression.
name: friedman2
_target_: gridnn.tasks.datasets.friedman2
rows: 2000
noise: 125.0
