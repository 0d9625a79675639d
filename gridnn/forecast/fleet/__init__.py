"""Many series as one thing. The daily job of a single model is that of a fleet of one."""
