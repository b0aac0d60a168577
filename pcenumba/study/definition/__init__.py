"""Study files: reading one, and checking all of it before the first run."""
