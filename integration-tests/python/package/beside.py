"""Stars of known velocity, and the comparison of the package's tables with the command's."""

import csv
import io

import numpy as np
from scipy.ndimage import gaussian_filter1d
from support import synthetic

LIGHT_KM_S = 299_792.458
NM = 846 + 0.025 * np.arange(961)
NOISE = 0.01


def observed(km_s, seed=0):
    """A row for each velocity: a node of the LTE library, shifted by NumPy, with noise."""
    fine_nm = np.exp(np.arange(np.log(845.5), np.log(870.5), 1 / LIGHT_KM_S))
    # A resolving power of 11 500, on samples of 1 km/s.
    star = gaussian_filter1d(synthetic(5750, 4.5, fine_nm), 11.07)
    rows = [np.interp(NM / (1 + it / LIGHT_KM_S), fine_nm, star) for it in np.atleast_1d(km_s)]
    flux = np.random.default_rng(seed).normal(rows, NOISE)
    return flux if np.ndim(km_s) else flux[0]


def assert_same(table, printed, but=()):
    """Every cell is what the command has printed as CSV."""
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert (table.colnames, len(table)) == (list(rows[0]), len(rows))
    for name in set(table.colnames) - set(but):
        kind = {"f": float, "i": int, "U": str}[table[name].dtype.kind]
        cells = [row[name] for row in rows]
        expected = [kind(cell) if cell or kind is str else None for cell in cells]
        assert table[name].tolist() == expected, name
