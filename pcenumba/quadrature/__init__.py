"""One-dimensional rules, sparse grids, and coefficients by projection."""
