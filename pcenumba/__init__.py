"""Uncertainty quantification by polynomial chaos.

The public names are listed in `__init__.pyi`. Each is imported on first use, so a worker
process or a short command pays only for what it needs.
"""

import lazy_loader

from pcenumba.execution.launch import abort_job_on_uncaught_error

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

abort_job_on_uncaught_error()  # under mpiexec, one rank's exception must not leave the rest waiting
