"""A run, a sweep of runs, or a fleet with a run for each series."""
