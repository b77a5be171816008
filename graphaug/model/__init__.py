"""A trained model: its encoder, simulation, diagnostics and file."""
