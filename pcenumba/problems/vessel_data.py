"""Steels and transient of Code_Aster's public test case epicu01a (EDF). Temperatures are in °C."""

import numpy as np

from fem import Convection, Material, Table

INNER_RADIUS, BASE_THICKNESS = 1.994, 0.2
OPERATING_TEMPERATURE = 287.0

_T = np.array([0, 20, 50, 100, 150, 200, 250, 300, 350])


def _steel(
    conductivity: list[float], enthalpy: list[float], modulus: list[float], expansion: list[float]
) -> Material:
    """From rows in W/m/K, GJ/m³ (none at 20 °C), GPa and 1e-6/K (none at 350 °C)."""
    return Material(
        conductivity=Table(_T, conductivity),
        enthalpy=Table(np.delete(_T, 1), np.multiply(enthalpy, 1e9)),
        modulus=Table(_T, np.multiply(modulus, 1e9)),
        expansion=Table(_T[:-1], np.multiply(expansion, 1e-6)),
        expansion_from=20.0,
        poisson=0.3,
    )


BASE_METAL = _steel(
    conductivity=[37.7, 37.7, 38.6, 39.9, 40.5, 40.5, 40.2, 39.5, 38.7],
    enthalpy=[0, 0.10619, 0.29033, 0.48291, 0.68328, 0.89216, 1.10944, 1.33506],
    modulus=[205, 204, 203, 200, 197, 193, 189, 185, 180],
    expansion=[12.878, 13.002, 13.198, 13.521, 13.820, 14.102, 14.382, 14.682],
)
CLADDING = _steel(
    conductivity=[14.7, 14.7, 15.2, 15.8, 16.7, 17.2, 18.0, 18.6, 19.3],
    enthalpy=[0, 0.11021, 0.30133, 0.50143, 0.70813, 0.91888, 1.13291, 1.34898],
    modulus=[198.5, 197, 195, 191.5, 187.5, 184, 180, 176.5, 172],
    expansion=[17.560, 17.648, 17.787, 18.019, 18.225, 18.575, 18.568, 18.768],
)
CLADDING_YIELD = Table([0, 20, 100, 300], [380e6, 370e6, 330e6, 270e6])

EVENTS = np.array([0.0, 12, 20, 21, 45, 46, 141, 236, 1870, 1871, 3871])
PRESSURE = Table(EVENTS[:3], [15.5e6, 6.3e6, 0.1e6])
COOLANT = Convection(
    film=Table(EVENTS, [138454, 19972, 19972, 20984, 20984, 2668, 3382, 2668, 2668, 5100, 5100]),
    fluid=Table(EVENTS, [286, 20, 20, 18, 18, 7, 7, 7, 7, 80, 80]),
)
