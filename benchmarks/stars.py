"""The spectra that every tool is timed on: a solar-type node of Triplet's library, with noise."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

Array = NDArray[np.float64]

LIGHT_KM_S = 299_792.458
RESOLVING_POWER = 11_500
WAVELENGTH_NM = np.linspace(846.0, 870.0, 980)
NOISE = 1 / 20
# Teff, log g and [Fe/H] of one of the paper's 28 templates, so that every tool has the exact one.
STAR = (5500.0, 3.5, 0.0)
LIBRARY = Path(__file__).parent.parent / "science/templates/grid.fits"


@cache
def node(parameters: tuple[float, float, float] = STAR) -> tuple[Array, Array]:
    """Gives the wavelengths in nm and the flux of a node, as the RVS would see it at rest."""
    with fits.open(LIBRARY) as library:
        header = library["FLUX"].header
        row = [tuple(it[:3]) for it in library["NODES"].data].index(parameters)
        flux = library["FLUX"].data[row] / header["UNITY"]
    sigma = 1 / RESOLVING_POWER / np.sqrt(8 * np.log(2)) / header["LNSTEP"]
    wavelength_nm = header["WAVE0"] * np.exp(header["LNSTEP"] * np.arange(flux.size))
    return wavelength_nm, gaussian_filter1d(flux, sigma)


def star(wavelength_nm: Array, km_s: float = 0.0) -> Array:
    """Gives the star's noiseless flux."""
    return np.asarray(np.interp(wavelength_nm / (1 + km_s / LIGHT_KM_S), *node()))


@dataclass
class Spectra:
    """Noisy spectra of the star, a row each, and their true velocities."""

    flux: Array
    km_s: Array

    @classmethod
    def draw(cls, count: int) -> "Spectra":
        """Draws the same ones every time."""
        random = np.random.default_rng(2)
        km_s = random.uniform(-300, 300, count)
        flux = np.array([star(WAVELENGTH_NM, it) for it in km_s])
        return cls(flux + random.normal(0, NOISE, flux.shape), km_s)

    def write_binary(self, path: Path) -> None:
        """Writes the wavelengths, the errors and then each spectrum, as 64-bit floats."""
        errors = np.full_like(WAVELENGTH_NM, NOISE)
        np.vstack([WAVELENGTH_NM, errors, self.flux]).astype("<f8").tofile(path)

    def write_csv(self, folder: Path) -> None:
        """Writes a file for each, with as many digits as the Gaia archive gives."""
        folder.mkdir()
        for number, flux in enumerate(self.flux):
            rows = (
                f"{nm:.5f},{it:.7f},{NOISE:.7f}\n"
                for nm, it in zip(WAVELENGTH_NM, flux, strict=True)
            )
            (folder / f"{number:04}.csv").write_text("wavelength,flux,flux_error\n" + "".join(rows))


def cramer_rao_km_s() -> float:
    """Gives the least scatter that any unbiased tool can have."""
    slope = star(WAVELENGTH_NM, 0.5) - star(WAVELENGTH_NM, -0.5)
    return float(NOISE / np.linalg.norm(slope))
