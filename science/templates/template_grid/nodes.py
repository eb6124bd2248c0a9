"""The stellar parameters at which the library has a spectrum.

The grid is a union of rectangular blocks, each spanning the gravities of one kind of star.
"""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple


class Node(NamedTuple):
    """One star of the grid. Nodes sort in the row order of grid.fits."""

    teff_k: int
    logg: float
    """log10 of the surface gravity in cm/s^2."""
    fe_h: float
    """[Fe/H] in dex."""

    def __str__(self) -> str:
        return f"{self.teff_k},{self.logg:g},{self.fe_h:g}"


def _block(teff_k: Iterable[int], logg: Iterable[float], fe_h: Iterable[float]) -> frozenset[Node]:
    return frozenset(map(Node._make, product(teff_k, logg, fe_h)))


def _span(first: int, last: int, step: int) -> range:
    return range(first, last + 1, step)


# The 28 templates of Sartoretti et al. 2018.
PAPER_NODES = (
    _block([3100, 3500, 4000, 4500, 5000, 7000], logg=[3.0], fe_h=[-1.5, 0.0])
    | _block([5500, 6000, 6500], logg=[3.5], fe_h=[-1.5, 0.0])
    | _block([5500], logg=[4.5], fe_h=[0.0])
    | _block([7500, 8000, 9000, 10_000], logg=[3.0], fe_h=[0.0])
    | _block(_span(15_000, 35_000, 5000), logg=[4.0], fe_h=[0.0])
)

_MAIN_FE_H = (-1.5, -0.5, 0.0, 0.5)
_EXTRA_METAL_POOR_FE_H = (-2.5, -1.0)

_BLOCKS = (
    # M giants and dwarfs
    _block(_span(3100, 3900, 200), logg=[0.5, 1.5, 4.5, 5.0], fe_h=_MAIN_FE_H),
    # K to late G
    _block(_span(4000, 5500, 250), logg=[1.5, 2.5, 3.5, 4.5], fe_h=_MAIN_FE_H),
    _block(_span(4000, 5500, 250), logg=[1.5, 2.5, 3.5, 4.5], fe_h=_EXTRA_METAL_POOR_FE_H),
    # Early G to late A; metal-poor stars are old, so they end at the turn-off
    _block(_span(5750, 8000, 250), logg=[2.5, 3.5, 4.5], fe_h=_MAIN_FE_H),
    _block(_span(5750, 6750, 250), logg=[3.5, 4.5], fe_h=_EXTRA_METAL_POOR_FE_H),
    # Early A and late B
    _block([*_span(8500, 13_000, 500), 14_000, 15_000], logg=[3.0, 4.0], fe_h=[-0.5, 0.0]),
    # Early B
    _block([17_000, 20_000, 23_000, 27_000], logg=[3.5, 4.0], fe_h=[0.0]),
    # O
    _block([40_000, 45_000, 50_000], logg=[5.0], fe_h=[0.0]),
)

NODES = tuple(sorted(PAPER_NODES.union(*_BLOCKS)))
