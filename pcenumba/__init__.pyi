from .errors import PceWarning as PceWarning

__version__: str
