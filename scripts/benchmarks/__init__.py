"""The parts of benchmark.py. Each yields lines of text, with whether the line meets its target."""
