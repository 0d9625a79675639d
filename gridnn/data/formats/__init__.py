"""Bytes become tables of cells."""
