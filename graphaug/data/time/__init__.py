"""Time: dates, time columns, the spacing of samples, and resampling."""
