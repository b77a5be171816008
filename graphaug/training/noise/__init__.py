"""The likelihood: what the errors look like when only noise and disturbances are left."""
