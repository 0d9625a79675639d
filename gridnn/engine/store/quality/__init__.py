"""Quality control of the readings: outliers, gaps, bounds, nights and a meter's register."""
