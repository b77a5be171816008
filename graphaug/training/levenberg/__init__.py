"""Levenberg-Marquardt on the compiled executor, the usual optimiser."""
