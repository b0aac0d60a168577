"""What every ready-made problem consists of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from pcenumba.arrays import Model

if TYPE_CHECKING:
    from pcenumba.probability.inputs import Inputs

ModelType = TypeVar("ModelType", bound=Model, covariant=True)


@dataclass(frozen=True)
class Problem(Generic[ModelType]):
    """Uncertain inputs and the model that they drive.

    Attributes
    ----------
    inputs : Inputs
    model : callable
        From (n, M) inputs to (n,) or (n, Q) outputs. It can be pickled.
    outputs : tuple of str
        A name for each output.
    groups : dict or None
        Inputs that belong together, for `sobol(surrogate, groups=...)`.
    """

    inputs: "Inputs"
    model: ModelType
    outputs: tuple[str, ...]
    groups: Mapping[str, tuple[str, ...]] | None = None
