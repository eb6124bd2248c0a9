"""The layout of grid.fits: a FLUX image and a NODES table, each with one row per node.

Importing Astropy writes to the home folder, so import this module inside `WorkFolder.confine`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from .errors import InputError
from .nodes import PAPER_NODES, Node
from .spectrum import Spectrum
from .wavelengths import (
    ANGSTROM_PER_NM,
    FIRST_SAMPLE_ANGSTROM,
    LN_STEP,
    SAMPLE_COUNT,
    vacuum_samples_angstrom,
)

COUNTS_PER_CONTINUUM = 50_000
# 65 000 counts, just inside 16 bits.
LARGEST_NORMALISED_FLUX = 1.3

_FLUX_CARDS = {
    "UNITY": (COUNTS_PER_CONTINUUM, "stored value of the continuum"),
    "WAVE0": (FIRST_SAMPLE_ANGSTROM / ANGSTROM_PER_NM, "first sample, vacuum nm"),
    "LNSTEP": (LN_STEP, "step in ln(wavelength)"),
}
# A header card keeps 15 digits.
_CARD_RELATIVE_PRECISION = 1e-13


class Template(NamedTuple):
    """One node's spectrum, rounded as the file stores it."""

    flux_counts: NDArray[np.uint16]
    continuum_slope: float
    """d ln(continuum) / d ln(wavelength)."""


def pack(spectrum: Spectrum) -> Template:
    """Round the flux to 16 bits and reduce the continuum to a power law."""
    flux = np.clip(spectrum.normalised_flux, 0, LARGEST_NORMALISED_FLUX)
    slope, _ = np.polyfit(np.log(vacuum_samples_angstrom()), np.log(spectrum.continuum), deg=1)
    return Template(
        flux_counts=np.round(flux * COUNTS_PER_CONTINUUM).astype(np.uint16),
        continuum_slope=float(np.float32(slope)),
    )


def write_library(path: Path, templates: Mapping[Node, Template]) -> None:
    """Write the templates, ordered by temperature, then gravity, then metallicity."""
    nodes = sorted(templates)
    image = fits.ImageHDU(np.stack([templates[node].flux_counts for node in nodes]), name="FLUX")
    image.header.update(_FLUX_CARDS)
    columns = [
        fits.Column("teff", "E", unit="K", array=[node.teff_k for node in nodes]),
        fits.Column("logg", "E", array=[node.logg for node in nodes]),
        fits.Column("fe_h", "E", array=[node.fe_h for node in nodes]),
        fits.Column("continuum_slope", "E", array=[templates[n].continuum_slope for n in nodes]),
        fits.Column("in_paper_28", "L", array=[node in PAPER_NODES for node in nodes]),
    ]
    table = fits.BinTableHDU.from_columns(columns, name="NODES")
    fits.HDUList([fits.PrimaryHDU(), image, table]).writeto(path, overwrite=True)


def read_library(path: Path) -> dict[Node, Template]:
    """Read the templates in file order, refusing a file on another wavelength or flux scale."""
    try:
        with fits.open(path, memmap=False) as hdus:
            _require_same_scales(hdus["FLUX"].header)
            return {
                Node(int(row["teff"]), float(row["logg"]), float(row["fe_h"])): Template(
                    flux_counts, float(row["continuum_slope"])
                )
                for row, flux_counts in zip(hdus["NODES"].data, hdus["FLUX"].data, strict=True)
            }
    except (OSError, KeyError, ValueError) as cause:
        raise InputError(
            f"{path}: cannot be read as a template library ({cause}); "
            "pass --library a grid.fits that `build` wrote"
        ) from cause


def _require_same_scales(header: fits.Header) -> None:
    expected = {"NAXIS1": SAMPLE_COUNT} | {key: value for key, (value, _) in _FLUX_CARDS.items()}
    for key, value in expected.items():
        if not np.isclose(header[key], value, rtol=_CARD_RELATIVE_PRECISION, atol=0):
            raise ValueError(f"{key} is {header[key]}, not {value}")
