"""The three problems with dependent inputs of Liu and Choe. Their fourth is `ishigami`."""

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.probability.copula import GaussianCopula
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.laws import Uniform
from pcenumba.probability.vines import PairCopula, VineCopula
from pcenumba.problems.bar_truss import TRUSS_LAWS
from pcenumba.problems.problem import Problem


def paired_products_rows(n: int, seed: int | np.random.Generator | None = None) -> Floats:
    """`n` rows (n, 6) for `paired_products`. A hidden common cause ties the last two columns."""
    generator = np.random.default_rng(seed)
    normal, (hidden, *noise) = generator.standard_normal((4, n)), generator.random((3, n))
    normal[3] = 0.3 * normal[2] + np.sqrt(1 - 0.3**2) * normal[3]
    return np.column_stack([*normal, 0.4 * hidden + noise[0], 0.6 * hidden + hidden**2 + noise[1]])


def paired_products(x: Floats) -> Floats:
    """X₁X₂ + X₃X₄ + X₅X₆ (equation 12). Its inputs have no named law, only rows."""
    return np.sum(x[:, ::2] * x[:, 1::2], axis=1)


def vine_truss() -> Problem:
    """A response surface of the 23-bar truss, whose loads follow a C-vine (equation 16)."""
    pairs = [PairCopula("P1", f"P{k}", family="gumbel", parameter=1.1) for k in range(2, 7)]
    return Problem(Inputs(TRUSS_LAWS, VineCopula(pairs)), _truss_surface, ("y",))


def _truss_surface(x: Floats) -> Floats:
    means, stds = np.transpose([(law.mean, law.std) for law in TRUSS_LAWS.values()])
    z = (x - means) / stds
    (e1, e2, a1, a2), loads = z.T[:4], z[:, 4:]
    linear = [1.2598, 0.2147, 1.2559, 0.2133, -0.1510, -0.4238, -0.61, -0.61, -0.4238, -0.1510]
    square = [-0.1978, -0.0362, -0.2016, -0.0346, 0.0023, 0.0008, 0.0036, 0.0036, 0.0008, 0.0023]
    with_e1 = loads @ [0.0381, 0.0871, 0.1232, 0.1232, 0.0871, 0.0346]
    with_e1 += -0.0042 * e2 - 0.3022 * a1 - 0.0110 * a2
    with_a1 = loads @ [0.0261, 0.0831, 0.1172, 0.1172, 0.0832, 0.0296] + 0.0041 * e2 + 0.0110 * a2
    return 2.8070 + z @ linear + z**2 @ square + e1 * with_e1 + a1 * with_a1


def hiv() -> Problem:
    """The basic reproduction number of an HIV model, with two correlated pairs (equation 17)."""
    centres = {"Q0": 0.029, "beta0": 0.03, "gamma": 0.4, "beta1": 0.2, "beta2": 0.08}
    centres |= {"n1": 2.0, "n2": 2.0, "theta": 0.02, "alpha": 0.6, "kappa": 0.1}
    laws = {name: Uniform(low=0.9 * centre, high=1.1 * centre) for name, centre in centres.items()}
    copula = GaussianCopula(pearson={("beta1", "n1"): 0.3, ("beta2", "n2"): 0.5})
    return Problem(Inputs(laws, copula), _reproduction_number, ("R0",))


def _reproduction_number(x: Floats) -> Floats:
    q0, beta0, gamma, beta1, beta2, n1, n2, theta, alpha, kappa = x.T
    births = beta0 * (1 - gamma) * theta * (theta + kappa + alpha)
    contacts = q0 * (beta1 * n1 * (theta - kappa) + beta2 * n2 * alpha)
    return (births + contacts) / (theta * (theta + kappa) * (theta + alpha))
