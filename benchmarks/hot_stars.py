"""How well the `triplet` on PATH measures faint hot stars, which are simulated from its library.

Usage: python benchmarks/hot_stars.py. It needs astropy, pandas and SciPy.
"""

import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation
from stars import LIGHT_KM_S, Array, node

SPECTRA = 9600
# By Teff, log g and [Fe/H].
KINDS = [(teff, 4.0, 0.0) for teff in (8500.0, 10_000.0, 12_000.0)] + [(7500.0, 3.5, 0.0)]
SNRS = 8, 12, 18, 30
VSINI_KM_S = 10, 40, 100, 200
WAVELENGTH_NM = np.arange(846, 870, 0.0245)
LIMB_DARKENING = 0.5
WILD_ERRORS = 5


def spun(wavelength_nm: Array, flux: Array, vsini_km_s: float) -> Array:
    """Convolves a spectrum that is even in log wavelength with Gray's profile."""
    reach = vsini_km_s / (LIGHT_KM_S * np.log(wavelength_nm[1] / wavelength_nm[0]))
    chord = np.sqrt(1 - (np.arange(-int(reach), int(reach) + 1) / reach) ** 2)
    profile = 2 * (1 - LIMB_DARKENING) * chord + np.pi / 2 * LIMB_DARKENING * chord**2
    return np.asarray(1 + np.convolve(flux - 1, profile / profile.sum(), "same"))


def write_spectra(folder: Path) -> pd.DataFrame:
    """Writes a file for each star, and gives the truth in the order of their names."""
    random, nodes = np.random.default_rng(2), [node(kind) for kind in KINDS]
    truth = pd.DataFrame({
        "km_s": random.normal(0, 40, SPECTRA),
        "vsini": random.uniform(VSINI_KM_S[0], VSINI_KM_S[-1], SPECTRA),
        "true_snr": random.choice(SNRS, SPECTRA),
    })  # fmt: skip
    for place, (km_s, vsini, snr) in enumerate(truth.to_numpy()):
        at_rest_nm, flux = nodes[place % len(nodes)]
        seen_nm = at_rest_nm * (1 + km_s / LIGHT_KM_S)
        flux = np.interp(WAVELENGTH_NM, seen_nm, spun(at_rest_nm, flux, vsini))
        columns = WAVELENGTH_NM, random.normal(flux, 1 / snr), np.full_like(flux, 1 / snr)
        path, header = folder / f"{place:05}.csv", "wavelength_vac,flux,flux_error"
        np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=header, comments="")
    return truth


def main() -> None:
    """Prints the residuals of the stars that have no flag, by rotation and by S/N."""
    with tempfile.TemporaryDirectory() as folder:
        truth = write_spectra(Path(folder))
        printed = subprocess.check_output(["triplet", "measure", folder], text=True)
    stars = pd.read_csv(io.StringIO(printed)).join(truth)
    stars = stars[stars["flags"].isna() & stars.rejected_because.isna()]
    residual = stars.radial_velocity - stars.km_s
    stars = stars.assign(size=residual.abs(), pull=residual / stars.radial_velocity_error)
    summary = stars.groupby([pd.cut(stars.vsini, VSINI_KM_S), "true_snr"], observed=True).agg(
        stars=("pull", "size"),
        wild=("pull", lambda pulls: (pulls.abs() > WILD_ERRORS).sum()),
        width=("pull", lambda pulls: median_abs_deviation(pulls, scale="normal")),
        mean_size_km_s=("size", "mean"),
    )
    print(f"{len(stars)} of {SPECTRA} have no flag.", summary.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
