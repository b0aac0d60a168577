"""Whole studies without Python: study files, tables, plots, the report and the command line."""

import lazy_loader

# `pce.plots` is looked up as an attribute of this package, before anything has imported it.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plots"])
