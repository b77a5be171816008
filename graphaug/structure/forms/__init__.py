"""A structure in other forms: edge lists, TOML, JSON and graphs."""
