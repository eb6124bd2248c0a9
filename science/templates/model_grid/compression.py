"""The layout of models.fits: principal components, and their weights in every cell of the grid.

Importing Astropy writes to the home folder, so import this module inside `WorkFolder.confine`.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.typing import ArrayLike

from template_grid.errors import InputError
from template_grid.wavelengths import ANGSTROM_PER_NM, LN_STEP, FloatArray, vacuum_samples_angstrom

from .axes import AXES, CELLS, TEFF_K, Star, limits_at

COMPONENTS = 96
_LARGEST_COUNT = 32_767
_AXIS_NAMES = ("TEFF", "LOGG", "FE_H", "ALPHA_FE")


def binned(values: FloatArray) -> FloatArray:
    """Average samples in pairs, which is still fine enough for the sharpest fit."""
    return (values[:-1:2] + values[1::2]) / 2


def write_grid(path: Path, spectra: Mapping[Star, FloatArray]) -> None:
    """Compress the spectra of the cells that were computed."""
    depths = np.array([binned(it) for it in spectra.values()]) - 1
    # Each spectrum counts by its shape more than its depth, so that weak-lined stars are kept well.
    shapes = depths / np.sqrt(depths.std(axis=1, keepdims=True))
    _, vectors = np.linalg.eigh(shapes @ shapes.T)
    components = vectors[:, ::-1][:, :COMPONENTS].T @ shapes
    counts = np.round(components / np.abs(components).max(axis=1, keepdims=True) * _LARGEST_COUNT)
    computed = dict(zip(spectra, np.linalg.lstsq(counts.T, depths.T)[0].T, strict=True))
    weights = np.array([computed.get(star, np.full(COMPONENTS, np.nan)) for star in CELLS])
    weights = weights.reshape(*map(len, AXES), COMPONENTS)
    for axis in (1, 2):
        weights = _filled(weights, axis)

    basis = fits.ImageHDU(counts.astype(np.int16), name="BASIS")
    first_nm = binned(vacuum_samples_angstrom())[0] / ANGSTROM_PER_NM
    basis.header["WAVE0"] = (first_nm, "first sample, vacuum nm")
    basis.header["LNSTEP"] = (2 * LN_STEP, "step in ln(wavelength)")
    named: dict[str, ArrayLike] = {"WEIGHTS": weights, "LIMITS": [*map(limits_at, TEFF_K)]}
    named |= zip(_AXIS_NAMES, AXES, strict=True)
    images = [fits.ImageHDU(np.array(it, np.float32), name=name) for name, it in named.items()]
    fits.HDUList([fits.PrimaryHDU(), basis, *images]).writeto(path, overwrite=True)


def read_spectrum(path: Path, star: Star) -> FloatArray:
    """Return the binned flux over the continuum that the file holds for one cell."""
    try:
        with fits.open(path, memmap=False) as hdus:
            weights = hdus["WEIGHTS"].data.reshape(len(CELLS), -1)[CELLS.index(star)]
            return np.asarray(1 + weights.astype(np.float64) @ hdus["BASIS"].data)
    except (OSError, KeyError, ValueError) as cause:
        raise InputError(
            f"{path}: cannot be read as a model grid ({cause}); pass one that `build` wrote"
        ) from cause


def _filled(weights: FloatArray, axis: int) -> FloatArray:
    """Give the cells that have no star values that leave the slope at the last star as it is."""
    values, rows = np.array(AXES[axis]), np.moveaxis(weights.copy(), axis, -2)
    for index in np.ndindex(rows.shape[:-2]):
        row = rows[index]
        known = np.flatnonzero(~np.isnan(row[:, 0]))
        for cell in np.flatnonzero(np.isnan(row[:, 0])) if len(known) > 1 else ():
            end, inner = known[:2] if cell < known[0] else known[:-3:-1]
            steps = min((values[cell] - values[end]) / (values[end] - values[inner]), 2.0)
            row[cell] = row[end] + steps * (row[end] - row[inner])
    return np.moveaxis(rows, -2, axis)
