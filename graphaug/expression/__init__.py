"""Scalar expression graphs: the one description from which kernels, derivatives and exports are made."""
