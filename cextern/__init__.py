"""C and Fortran solvers as Python models.

`Library` loads a shared library and `build` makes one from sources. `python -m cextern` prints
where the C header, the Fortran module and the sample solvers are.
"""

from cextern.compiling import build
from cextern.files import FORTRAN_MODULE, HEADER, INCLUDE, SAMPLES
from cextern.library import Library, SolverError
from cextern.loading import ABI_VERSION, LibraryError

__all__ = [
    "ABI_VERSION",
    "FORTRAN_MODULE",
    "HEADER",
    "INCLUDE",
    "SAMPLES",
    "Library",
    "LibraryError",
    "SolverError",
    "build",
]
