"""Coefficients from the equations K(x) u = f(x) themselves: Galerkin's method and its kin."""
