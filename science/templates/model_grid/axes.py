"""The four axes of the grid, and which of its cells hold a star that can exist."""

from itertools import product
from typing import NamedTuple

import numpy as np

TEFF_K = (
    *range(2400, 4001, 200),
    *range(4250, 6501, 250),
    *range(7000, 10_001, 500),
    *(11_000, 12_000, 13_000, 15_000, 17_000, 20_000, 23_000, 26_000, 30_000, 35_000, 40_000),
)
LOGG = (0.0, 1.0, 2.0, 3.0, 4.0, 4.5, 5.0, 5.5)
FE_H = (-4.0, -3.0, -2.5, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5)
ALPHA_FE = (0.0, 0.4)
AXES = (TEFF_K, LOGG, FE_H, ALPHA_FE)

# Below the least gravity radiation lifts the atmosphere, and there is no model. Each pair is the
# hottest temperature in K up to which a limit holds, and that limit.
_LEAST_LOGG = (
    (2600, 4.0), (5000, 0.0), (7000, 1.0), (11_000, 2.0), (26_000, 3.0),
    (39_000, 4.0), (40_000, 4.5),
)  # fmt: skip
_GREATEST_LOGG = ((3800, 5.5), (40_000, 5.0))
_LEAST_FE_H = ((2800, -1.0), (3800, -2.0), (7000, -4.0), (10_000, -2.5), (40_000, -1.0))


class Star(NamedTuple):
    """The parameters of one spectrum. They need not lie on the axes."""

    teff_k: float
    logg: float
    """log10 of the surface gravity in cm/s^2."""
    fe_h: float
    alpha_fe: float
    """[X/Fe] of O, Ne, Mg, Si, S, Ar, Ca and Ti."""

    def __str__(self) -> str:
        return ",".join(f"{value:g}" for value in self)


def limits_at(teff_k: float) -> tuple[float, float, float]:
    """Return the least and the greatest log g, and the least [Fe/H], at a temperature."""
    least_logg, greatest_logg, least_fe_h = (
        next(limit for hottest_k, limit in limits if teff_k <= hottest_k)
        for limits in (_LEAST_LOGG, _GREATEST_LOGG, _LEAST_FE_H)
    )
    return least_logg, greatest_logg, least_fe_h


def nearest_possible(star: Star) -> Star:
    """Return the star itself, or the nearest one of its temperature that has a model."""
    least_logg, greatest_logg, least_fe_h = limits_at(star.teff_k)
    logg = float(np.clip(star.logg, least_logg, greatest_logg))
    return star._replace(logg=logg, fe_h=max(star.fe_h, least_fe_h))


CELLS = tuple(map(Star._make, product(*AXES)))
COMPUTED = tuple(star for star in CELLS if nearest_possible(star) == star)
