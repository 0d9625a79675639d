"""The components of a trained forecaster, and the walk-forward loop over them. Only the trainer needs torch."""
