"""The model of study.toml: a rod of equal elements, held at one end."""

import numpy as np

LENGTH = 2.0


def elongation(end_load, mid_load, area, modulus):
    """`modulus` holds one value for each element."""
    count = len(modulus)
    force = end_load + mid_load * (np.arange(count) < count / 2)
    return np.sum(force / (modulus * area)) * LENGTH / count
