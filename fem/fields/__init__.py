"""Random fields and their Karhunen-Loève modes."""
