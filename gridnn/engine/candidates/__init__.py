"""The ways to forecast. Each is a `Candidate`, and is listed in `kinds`."""
