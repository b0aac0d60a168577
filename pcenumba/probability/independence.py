"""A test of whether the columns of a table depend on each other."""

import numpy as np
from scipy import special

from pcenumba.arrays import Floats, Integers
from pcenumba.probability.empirical import mid_probabilities

_FALSE_ALARMS = 0.003  # for each of the three tests
_NEGLIGIBLE = 0.01  # a weaker correlation is ignored, however many rows prove it
_DEGREE = 4
_MOST_NUMBERS = 2**23


def look_dependent(ranks: Integers) -> bool:
    """Whether the columns of `ranks` (n, d) show dependence. About 1 in 100 independent ones do.

    It looks for one strong rank correlation, for many weak ones (Bartlett's test), and for
    curved relations, as correlations between polynomials of the ranks.
    """
    d = ranks.shape[1]
    if d < 2 or len(ranks) < 4:
        return False
    probabilities = mid_probabilities(ranks)
    if len(ranks) > (most := max(1000, _MOST_NUMBERS // (d * _DEGREE))):
        probabilities = probabilities[np.random.default_rng(0).choice(len(ranks), most, False)]
    n = len(probabilities)
    features = np.hstack([_polynomials(column) for column in probabilities.T])
    correlations = (features.T @ features).reshape(d, _DEGREE, d, _DEGREE)
    first, second = np.triu_indices(d, 1)
    by_pair = np.abs(correlations[first, :, second, :]).reshape(len(first), -1)
    if by_pair.max() < _NEGLIGIBLE:
        return False

    for group in (by_pair[:, 0], by_pair[:, 1:]):
        chance = special.betainc(n / 2 - 1, 0.5, max(0.0, 1 - group.max() ** 2))
        if chance * group.size < _FALSE_ALARMS:
            return True
    if n < 2 * d:
        return False
    log_determinant = np.linalg.slogdet(correlations[:, 0, :, 0])[1]
    statistic = -(n - 1 - (2 * d + 5) / 6) * log_determinant
    return bool(special.chdtrc(len(first), statistic) < _FALSE_ALARMS)


def _polynomials(probabilities: Floats) -> Floats:
    """Centred orthonormal polynomials (n, degree) of a column; zero where it has too few values."""
    powers = np.polynomial.legendre.legvander(2 * probabilities - 1, _DEGREE)
    orthonormal, triangle = np.linalg.qr(powers)
    exists = np.cumprod(np.abs(np.diag(triangle)) > 1e-8)
    return np.pad(orthonormal * exists, [(0, 0), (0, _DEGREE + 1 - len(exists))])[:, 1:]
