"""Where the files that ship with the package are."""

from pathlib import Path

INCLUDE = Path(__file__).resolve().parent / "include"
HEADER = INCLUDE / "pce_solver.h"
FORTRAN_MODULE = INCLUDE / "pce_solver.f90"
SAMPLES = INCLUDE.parent / "samples"
