"""A baseline and a structure joined into one parameterised state-space model."""
