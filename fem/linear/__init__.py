"""Assembly and solution of K(c) u = f for batches of coefficients c."""
