dataset: friedman,friedman2,friedman3
model.hidden: 10,100
