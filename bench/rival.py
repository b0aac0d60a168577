"""OpenTURNS' sparse expansions, given the same runs, variables and candidate terms as ours."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np
import openturns as ot
from openturns.experimental import SparseExpansion

import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.polynomials.families import Hermite, Legendre
from pcenumba.polynomials.variables import Variable
from pcenumba.probability.marginal import Truncated

ot.Log.Show(ot.Log.NONE)
# Otherwise every algorithm first lists default terms that it never uses: minutes in 100 inputs.
ot.ResourceMap.SetAsUnsignedInteger("FunctionalChaosAlgorithm-BasisSize", 1)
_CACHE = Path(__file__).parent / ".cache"


def _law(variable: Variable) -> ot.Distribution:
    """The law of a standardised variable."""
    if isinstance(variable.family, Hermite):
        return ot.Normal()
    if isinstance(variable.family, Legendre):
        return ot.Uniform(-1, 1)
    law = variable.law
    low, high = variable.standardize(np.array(law.support))
    if isinstance(law, pce.Gumbel):
        return ot.GumbelMuSigma(0, 1).getDistribution()
    if isinstance(law, pce.Beta):
        return ot.Beta(law.alpha, law.beta, low, high)
    if isinstance(law, pce.Weibull):
        return ot.WeibullMin(law.scale / variable.scale, law.shape, low)
    if isinstance(law, Truncated) and isinstance(law.law, pce.Normal):
        mean = float(variable.standardize(law.law.mean))
        return ot.TruncatedNormal(mean, law.law.std / variable.scale, low, high)
    raise ValueError(f"No OpenTURNS law is set up for {law!r}.")


@cache  # it keeps the terms that it has listed, which is slow work in many inputs
def _order(dimension: int, q: float) -> ot.EnumerateFunction:
    if q == 1:
        return ot.EnumerateFunction(ot.LinearEnumerateFunction(dimension))
    return ot.EnumerateFunction(ot.HyperbolicAnisotropicEnumerateFunction(dimension, q))


class Rival:
    """Fits to runs `x`, `y`. `laws` gives OpenTURNS the physical inputs, to transform itself."""

    def __init__(self, inputs: pce.Inputs, x: Floats, y: Floats, laws: list | None = None) -> None:
        self.basis = pce.Basis(inputs)
        standard = [_law(variable) for variable in self.basis.variables]
        self.families = [ot.StandardDistributionPolynomialFactory(law) for law in standard]
        self.joint = ot.JointDistribution(laws or standard)
        self.runs = ot.Sample(x if laws else self.basis.standardize(x)), ot.Sample(y[:, None])

    def terms(self, degree: int, q: float) -> tuple[ot.OrthogonalBasis, int]:
        dimension = len(self.families)
        size = len(pce.index_set(dimension, degree, q=q))
        return ot.OrthogonalProductPolynomialFactory(self.families, _order(dimension, q)), size

    def sparse_expansion(self, terms: tuple, selection: str = "LARS") -> ot.FunctionalChaosResult:
        algorithm = SparseExpansion(*self.runs, self.joint, *terms, "QR", ot.CorrectedLeaveOneOut())
        algorithm.setSelectionMethod(selection)
        algorithm.run()
        return algorithm.getResult()

    def functional_chaos(self, terms: tuple) -> ot.FunctionalChaosResult:
        choice = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(*terms), ot.LeastSquaresStrategy(choice)
        algorithm = ot.FunctionalChaosAlgorithm(*self.runs, self.joint, *strategies)
        algorithm.run()
        return algorithm.getResult()

    def as_expansion(self, result: ot.FunctionalChaosResult) -> pce.Expansion:
        """The same polynomial as an Expansion, which is far quicker to judge on fresh points."""
        order = result.getOrthogonalBasis().getEnumerateFunction()
        indices = np.array([list(order(k)) for k in result.getIndices()])
        expansion = pce.Expansion(self.basis, indices, np.ravel(result.getCoefficients()))
        theirs = np.ravel(result.getMetaModel()(self.runs[0][:3]))
        ours = expansion.at_points(np.array(result.getTransformation()(self.runs[0][:3])))
        np.testing.assert_allclose(
            ours, theirs, atol=1e-4 * expansion.std + 1e-9 * abs(expansion.mean)
        )
        return expansion

    def best_in_hindsight(self, x: Floats, y: Floats, most_terms: int = 6000) -> float:
        """The lowest error on fresh points over degree, q, LARS and OMP.

        The search takes up to minutes, so its result is kept for the same runs and OpenTURNS.
        """
        facts = [ot.__version__, most_terms, *(f"{v:.8g}" for v in np.ravel(self.runs[1]))]
        kept = _CACHE / hashlib.sha256(repr([*facts, f"{y.sum():.8g}"]).encode()).hexdigest()
        if not kept.exists():
            _CACHE.mkdir(exist_ok=True)
            kept.write_text(repr(self._search(x, y, most_terms)))
        return float(kept.read_text())

    def _search(self, x: Floats, y: Floats, most_terms: int) -> float:
        errors: dict[bytes, float] = {}
        for q in (0.4, 0.6, 0.8, 1.0):
            lowest, failures = np.inf, 0
            for degree in range(1, 21):
                indices = pce.index_set(self.basis.dimension, degree, q=q)
                if len(indices) > most_terms or failures == 3:
                    break
                if (key := indices.tobytes()) not in errors:
                    terms = self.terms(degree, q)
                    fits = [self.sparse_expansion(terms, name) for name in ("LARS", "OMP")]
                    errors[key] = min(np.mean((self.as_expansion(f)(x) - y) ** 2) for f in fits)
                failures = 0 if errors[key] < lowest else failures + 1
                lowest = min(lowest, errors[key])
        return float(min(errors.values()) / y.var())
