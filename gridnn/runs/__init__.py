"""A config becomes a job. `training` fits and tests models, and `serving` is the daily job on stored ones."""
