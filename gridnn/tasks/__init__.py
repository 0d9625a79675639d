"""Regression and simulation: rows become samples, and a trained network becomes predictions."""
