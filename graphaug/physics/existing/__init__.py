"""Models that were written for another library, brought to the form `f(x, u, p)`."""
