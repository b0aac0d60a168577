"""Heat and stress through the wall of a long cylinder."""
