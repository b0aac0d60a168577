"""Laws of the inputs, their dependence, and designs of runs."""
