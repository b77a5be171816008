"""Ways to choose the next structure to train, one file each."""
