"""Trained models as code and matrices for other tools."""
