"""Draws the README's picture: a simulated giant at 62 km/s, as `triplet measure --plot` shows it.

Usage: python docs/plots/fit.py OUTPUT.svg
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

GRID = Path(__file__).resolve().parents[2] / "science/templates/grid.fits"
VELOCITY_KM_S = 62.0
SNR = 40
# The RVS's LSF, in the library's samples of 1.5 km/s.
SIGMA_SAMPLES = 7.38


def giant(nm: np.ndarray) -> np.ndarray:
    """Gives the library's K giant at rest, as the RVS sees it."""
    with fits.open(GRID) as grid:
        nodes, header = grid["NODES"].data, grid["FLUX"].header
        distance = abs(nodes["teff"] - 4750) + abs(nodes["logg"] - 2.5) + abs(nodes["fe_h"])
        flux = grid["FLUX"].data[distance.argmin()] / header["UNITY"]
    kernel = np.exp(-0.5 * (np.arange(-40, 41) / SIGMA_SAMPLES) ** 2)
    own_nm = header["WAVE0"] * np.exp(header["LNSTEP"] * np.arange(len(flux)))
    return np.asarray(np.interp(nm, own_nm, np.convolve(flux, kernel / kernel.sum(), "same")))


def main() -> None:
    """Measures the spectrum, and keeps the drawing."""
    nm = 846 + 0.0245 * np.arange(980)
    noise = np.random.default_rng(1).normal(0, 1 / SNR, len(nm))
    flux = giant(nm / (1 + VELOCITY_KM_S / 299_792.458)) + noise
    with tempfile.TemporaryDirectory() as folder:
        table = np.transpose([nm, flux])
        np.savetxt(
            Path(folder, "giant.csv"), table, delimiter=",", header="wave_vac,flux", comments=""
        )
        subprocess.run(["triplet", "measure", "giant.csv", "--plot", "."], cwd=folder, check=True)  # noqa: S607
        shutil.copy(Path(folder, "giant.svg"), sys.argv[1])


if __name__ == "__main__":
    main()
