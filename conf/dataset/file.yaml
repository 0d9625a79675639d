# Your own file: give dataset.path and dataset.target.
name: null
