"""The picture of a structure: its graph and its mask."""
