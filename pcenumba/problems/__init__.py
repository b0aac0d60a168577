"""Ready-made problems from the literature, in SI units. Each function returns a `Problem`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
