"""Tests against astropy, pyarrow and grpcio. They run the `triplet` that is on PATH."""

import os
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from support import synthetic


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def real():
    folder = Path(os.environ.get("TRIPLET_TEST_SPECTRA", "/nonexistent"))
    if not folder.is_dir():
        pytest.skip("needs TRIPLET_TEST_SPECTRA")
    return folder


@pytest.fixture(scope="session")
def star():
    """Kepler-93 as Gaia saw it or, without the real spectra, a noisy model on the same grid."""
    path = Path(os.environ.get("TRIPLET_TEST_SPECTRA", "/nonexistent")) / "gaia/Kepler-93.csv"
    if path.exists():
        table = Table(Table.read(path), masked=True)
        return [np.array(table[it].filled(np.nan)) for it in ("wavelength", "flux", "flux_error")]
    nm = 846 + 0.01 * np.arange(2401)
    flux = np.convolve(synthetic(5750, 4.5, nm), np.hanning(17) / 8, "same")
    flux[:8] = flux[-8:] = np.nan
    return [nm, np.random.default_rng(1).normal(flux, 0.005), np.full(2401, 0.005)]
