"""The runs in a folder become tables, figures and verdicts."""
