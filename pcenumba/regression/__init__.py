"""Coefficients from runs: least squares, sparse solvers, error estimates, adaptive fitting."""
