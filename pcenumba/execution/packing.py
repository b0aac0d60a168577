"""Pickling a model for another process, so that it computes there what it would compute here."""

import ctypes
import io
import sys
from importlib.machinery import PathFinder
from types import ModuleType
from typing import Any

from pcenumba.arrays import Model
from pcenumba.execution.identity import is_installed


def pickled(model: Model) -> bytes | None:
    """The model as bytes, or None if it holds something that cannot travel."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, ctypes.CDLL):
                raise TypeError("its handle means nothing in another process")
            return super().reducer_override(item)

    already = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name not in already and _travels_by_value(name, module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    stream = io.BytesIO()
    try:
        Pickler(stream).dump(model)
    except Exception:
        return None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


def _travels_by_value(name: str, module: object) -> bool:
    """Whether it is a loose script of the user's, rather than part of a package on the path.

    Imported afresh, it would lose the settings made on it since, or might not be found at all.
    """
    if type(module) is not ModuleType or module.__name__ != name or is_installed(name):
        return False
    file = str(vars(module).get("__file__"))
    if name == "__main__" or not file.endswith(".py") or "__path__" in vars(module):
        return False
    package = name.partition(".")[0]
    is_regular = getattr(sys.modules.get(package), "__file__", None) is not None
    return package == name or not (is_regular and PathFinder.find_spec(package))
