"""Running a search or a fit. `discover.py` is the top of one, and reads from start to end."""
