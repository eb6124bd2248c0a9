"""Running Triplet, and the synthetic spectra that it was built with."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.io import fits

ROOT = Path(__file__).resolve().parents[2]
FAST = ["--recipe", "dr2", "--template", "5750"]


def triplet(*arguments, status=0, **options):
    done = subprocess.run(
        ["triplet", *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == status, done.stderr[-2000:]
    return done


def table_of(done):
    return pd.read_csv(io.StringIO(done.stdout), dtype={"source_id": "Int64"})


def measure(*arguments):
    return table_of(triplet("measure", *arguments))


def to_air(nm):
    """After Morton 2000."""
    squared = (1000 / nm) ** 2
    return nm / (1 + 8.34254e-5 + 2.406147e-2 / (130 - squared) + 1.5998e-4 / (38.9 - squared))


def synthetic(teff, logg, nm):
    with fits.open(ROOT / "science/templates/grid.fits") as grid:
        nodes, header = grid["NODES"].data, grid["FLUX"].header
        distance = abs(nodes["teff"] - teff) / 100 + abs(nodes["logg"] - logg) + abs(nodes["fe_h"])
        flux = grid["FLUX"].data[distance.argmin()] / header["UNITY"]
    return np.interp(nm, header["WAVE0"] * np.exp(header["LNSTEP"] * np.arange(len(flux))), flux)
