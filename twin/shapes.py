"""Made-up daily curves of realistic shape, by local hour."""

import numpy as np

from forecasts.series import Floats


def _bump(hours: Floats, centre_h: float, width_h: float) -> Floats:
    distance_h = (hours - centre_h + 12) % 24 - 12
    return np.asarray(np.exp(-0.5 * (distance_h / width_h) ** 2))


def prices_per_kwh(hours: Floats, rng: np.random.Generator) -> Floats:
    """A morning and an evening peak, a solar dip and a cheap night."""
    shape = 0.22 + 0.11 * _bump(hours, 8, 1.5) + 0.17 * _bump(hours, 19, 1.8)
    shape -= 0.12 * _bump(hours, 13.5, 2.0) + 0.06 * _bump(hours, 3, 2.0)
    return np.asarray(shape + rng.normal(0, 0.008, len(hours))).round(4)


def building_share(hours: Floats, rng: np.random.Generator) -> Floats:
    """An office's load, as a share of its peak."""
    shape = 0.3 + 0.55 * _bump(hours, 10, 2.2) + 0.55 * _bump(hours, 15.5, 2.5)
    return np.asarray(shape * rng.normal(1, 0.04, len(hours))).clip(0, 1)


def pv_share(hours: Floats, rng: np.random.Generator) -> Floats:
    """A summer day with some cloud, as a share of the panels' peak."""
    sun = np.sin(np.pi * np.clip((hours % 24 - 6) / 15, 0, 1)) ** 2
    return np.asarray(0.85 * sun * rng.normal(0.9, 0.06, len(hours))).clip(0, 1)
