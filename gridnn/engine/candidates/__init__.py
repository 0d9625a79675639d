"""The ways to forecast. Each is a `Candidate`, and `choose` says which of them a forecaster gets."""
