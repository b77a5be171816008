"""From the user's sources to the records of a study."""
