"""Writing a surrogate as C99 or Fortran 2008 source that needs no library."""
