"""Plots precision against magnitude, for folders that `triplet demo -o` wrote.

Usage: python docs/plots/precision.py OUTPUT.png LABEL=FOLDER...
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

EDGES = [4, 7, 8, 9, 10, 11, 11.5, 12, 12.75, 13.5, 14.25, 14.75, 15.25]
MIN_STARS = 15
# ESA's error model for a dwarf of 5500 K, in km/s by G_RVS.
GAIA_DR3 = {8: 0.16, 10: 0.32, 12: 1.29, 14: 7.13}


def precision(folder: Path) -> pd.DataFrame:
    """Gives the robust scatter of the single FGK stars in each bin of magnitude."""
    truth = pd.read_csv(folder / "truth/sources.csv", index_col="source_id")
    found = pd.read_csv(folder / "catalogue/sources.csv", index_col="source_id")
    found = found[found.excluded_because.isna()]
    stars = truth[(truth.kind == "single") & truth.teff.between(3900, 7000)]
    stars = stars.assign(offset_km_s=found.radial_velocity - stars.radial_velocity)
    stars = stars.dropna(subset="offset_km_s")
    bins = stars.groupby(pd.cut(stars.grvs_mag, EDGES), observed=True)
    scatter = (bins.offset_km_s.quantile(0.8413) - bins.offset_km_s.quantile(0.1587)) / 2
    table = pd.DataFrame({"mag": bins.grvs_mag.median(), "scatter": scatter})
    return table[bins.size() >= MIN_STARS]


def main(output: str, runs: list[str]) -> None:
    """Draws a curve for each run."""
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for label, _, folder in (run.partition("=") for run in runs):
        table = precision(Path(folder))
        axes.plot(table.mag, table.scatter, "o-", label=label, markersize=4)
    axes.plot(*np.transpose([*GAIA_DR3.items()]), "k:", label="Gaia DR3, ESA's error model")
    axes.set(yscale="log", xlabel="$G_{RVS}$ (mag)", ylabel="Robust scatter (km/s)")
    axes.set_title("Single FGK stars, simulated")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(output, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
