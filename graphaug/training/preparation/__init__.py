"""What happens once before any candidate is trained: splitting, scaling and refitting the baseline."""
