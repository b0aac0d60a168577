"""Problems whose failure probability is known independently."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import pcenumba as pce


@pytest.fixture(scope="session")
def normals():
    """Makes independent standard normal inputs."""
    return lambda d: pce.Inputs({f"u{k}": pce.Normal(mean=0.0, std=1.0) for k in range(d)})


@pytest.fixture(scope="session")
def four_branch(normals):
    """A series system with two curved and two flat branches, each failing below 0."""

    def branches(x):
        along, across = (x[:, 0] + x[:, 1]) / np.sqrt(2), (x[:, 0] - x[:, 1]) / np.sqrt(2)
        curved = 3 + 0.2 * across**2
        flat = np.sqrt(2) * (3.5 + across), np.sqrt(2) * (3.5 - across)
        return np.column_stack([curved - along, curved + along, *flat])

    # `along` and `across` are independent standard normals, which leaves one integral.
    def density(across):
        return stats.norm.pdf(across) * 2 * stats.norm.sf(3 + 0.2 * across**2)

    return SimpleNamespace(
        inputs=normals(2),
        branches=branches,
        model=lambda x: branches(x).min(axis=1),
        probability=integrate.quad(density, -3.5, 3.5)[0] + 2 * stats.norm.sf(3.5),
    )


@pytest.fixture(scope="session")
def truss():
    """β is from importance sampling of the model itself, and good to 0.002."""
    return SimpleNamespace(
        **vars(pce.problems.truss()),
        thresholds=[0.10, 0.11, 0.12, 0.13, 0.14],
        beta=np.array([1.716, 2.374, 2.965, 3.50, 3.99]),
    )


@pytest.fixture(scope="session")
def beam():
    """The deflection is a product of lognormals, so its probabilities have a closed form."""
    return SimpleNamespace(
        **vars(pce.problems.simple_beam()),
        thresholds=[0.015, 0.020, 0.025, 0.030],
        probability=np.array([1.7206e-2, 1.0185e-3, 6.2320e-5, 4.2679e-6]),
    )
