"""Maps how often `triplet measure` finds both stars in the sum of two spectra, at S/N 40.

Usage: python docs/plots/double_lined.py OUTPUT.png GAIA_MEAN_SPECTRUM.csv...
"""

import io
import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray

RATIOS = [0.2, 0.3, 0.4, 0.6, 0.8]
SEPARATIONS_KM_S = [20, 30, 40, 50, 70, 100, 200, 300]
SUMS_PER_CELL = 36
NOISE = 1 / 40
PIXELS_NM = 846 + 0.0245 * np.arange(980)
# The most that the brighter and the fainter star may miss by.
TOLERANCES_KM_S = 5, 8


def shifted(star: pd.DataFrame, km_s: float) -> NDArray[np.float64]:
    """Gives the flux on the RVS's pixels."""
    flux = np.interp(PIXELS_NM / (1 + km_s / 299_792.458), star.wavelength, star.flux)
    return np.asarray(flux)


def write_sums(stars: list[pd.DataFrame], folder: Path) -> pd.DataFrame:
    """Writes the sums, and gives their truth in the order of their names."""
    random = np.random.default_rng(1)
    pairs = itertools.cycle(itertools.product(stars, repeat=2))
    cases = itertools.product(RATIOS, SEPARATIONS_KM_S, range(SUMS_PER_CELL))
    truth = []
    for i, ((ratio, apart, _), (first, second)) in enumerate(zip(cases, pairs, strict=False)):
        own = random.uniform(-60, 60)
        other = own + random.choice([-apart, apart])
        flux = (shifted(first, own) + ratio * shifted(second, other)) / (1 + ratio)
        columns = {"wavelength_vac": PIXELS_NM, "flux": random.normal(flux, NOISE), "error": NOISE}
        pd.DataFrame(columns).to_csv(folder / f"{i:05}.csv", index=False)
        truth.append({"ratio": ratio, "apart": apart, "own": own, "other": other})
    return pd.DataFrame(truth)


def per_cent_right(stars: list[pd.DataFrame]) -> pd.DataFrame:
    """Gives a row for each ratio and a column for each separation."""
    with tempfile.TemporaryDirectory() as folder:
        truth = write_sums(stars, Path(folder))
        printed = subprocess.check_output(["triplet", "measure", folder], text=True)  # noqa: S603, S607
    found = pd.read_csv(io.StringIO(printed)).sort_values("file", ignore_index=True)
    truth["right"] = ((found.radial_velocity - truth.own).abs() < TOLERANCES_KM_S[0]) & (
        (found.radial_velocity_secondary - truth.other).abs() < TOLERANCES_KM_S[1]
    )
    return 100 * truth.pivot_table("right", "ratio", "apart")


def main(output: str, files: list[str]) -> None:
    """Draws the map."""
    table = per_cent_right([pd.read_csv(file).dropna(subset="flux") for file in files])
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    axes.imshow(table, origin="lower", cmap="Blues", vmin=0, vmax=180, aspect="auto")
    for (row, column), value in np.ndenumerate(table):
        axes.text(column, row, f"{value:.0f}", ha="center", va="center")
    axes.set_xticks(range(len(table.columns)), table.columns)
    axes.set_yticks(range(len(table.index)), table.index)
    axes.set(xlabel="Separation (km/s)", ylabel="Brightness ratio")
    axes.set_title("Per cent flagged, with both velocities right")
    figure.savefig(output, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
