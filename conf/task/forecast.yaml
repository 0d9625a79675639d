# One column of a series on a clock, some steps ahead.
name: forecast
