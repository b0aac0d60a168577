"""Orthonormal polynomials, sets of multi-indices, and the kernels that evaluate them."""
