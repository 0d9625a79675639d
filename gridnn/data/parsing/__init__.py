"""Cells become times and numbers."""
