"""Scores, and the baselines that a result must beat."""
