"""Holding some inputs of an expansion at given values."""

from collections.abc import Mapping

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.errors import unknown
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices, merge_terms
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import as_number
from pcenumba.probability.tabular import Discrete


class Condition:
    """Named inputs at given `values`; `basis` is that of the others."""

    def __init__(self, whole: Basis, values: Mapping[str, float]) -> None:
        inputs, self._whole = whole.inputs, whole
        self._points: dict[int, Floats] = {}
        for name, value in values.items():
            if name not in inputs.random:
                raise unknown("random input", name, inputs.random)
            axis, column = list(inputs.random).index(name), inputs.column(name)
            if axis in inputs.dependent_axes:
                raise ValueError(
                    f"{name!r} depends on other inputs, whose law would change with it. "
                    "Only an independent input can be given."
                )
            law = inputs.random[name]
            point = whole.variables[axis].standardize(np.array([as_number(value, name)]))
            possible = inputs.lowest[column] <= value <= inputs.highest[column]
            if isinstance(law, Discrete):
                possible = np.isclose(law.values, value, rtol=1e-9, atol=0).any()
            if not (possible and np.isfinite(point)):
                raise ValueError(f"{name} = {value} is outside the support of {law!r}.")
            self._points[axis] = point
        if len(values) == inputs.dimension:
            raise ValueError("No random input would be left. Call the surrogate on that row.")
        others = Inputs({n: inputs[n] for n in inputs if n not in values}, inputs.coupling)
        variables = dict(zip(inputs.random, whole.variables, strict=True))
        variables = {name: variables[name] for name in others.random}
        self.basis = Basis(others, variables, decorrelate=whole.orthonormal)

    def apply(self, indices: Indices, coefficients: Floats) -> tuple[Indices, Floats]:
        """Terms in the other inputs, with their coefficients (P, ...).

        Terms that differ only in the given inputs become one (Blatman 2009, section 6.3).
        """
        factors = np.ones(len(indices))
        for axis, point in self._points.items():
            degrees = indices[:, axis]
            factors *= self._whole.families[axis].values(point, int(degrees.max()))[degrees, 0]
        return merge_terms(
            np.delete(indices, list(self._points), axis=1), (coefficients.T * factors).T
        )
