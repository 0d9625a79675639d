"""The daily job, for one stored model or for a fleet."""
