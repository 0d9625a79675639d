"""A file or a built-in series becomes a frame of numbers on a regular clock."""

from gridnn.data.builtin import load_dataset
from gridnn.data.reading import read_series
from gridnn.data.weather import read_weather

__all__ = ["load_dataset", "read_series", "read_weather"]
