"""What a forecaster has observed, and the view that an origin has of it."""
