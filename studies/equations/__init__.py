"""The study `equations`: whether a search returns the missing term of a problem drawn from a seed."""
