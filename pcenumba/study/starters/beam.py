"""The model: a parameter for each input of study.toml, and a result for each output."""


def cantilever(E: float, P: float, h: float, L: float) -> tuple[float, float]:
    """Tip deflection and largest stress of a square cantilever."""
    return 4 * P * L**3 / (E * h**4), 6 * P * L / h**3
