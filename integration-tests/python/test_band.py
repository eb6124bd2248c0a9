"""Measuring in another band than the RVS's, with the user's own templates."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from support import measure, table_of, to_air, triplet

SPECTRA = Path(os.environ.get("TRIPLET_TEST_SPECTRA", "/nonexistent"))
BAND = ["--band", "510,530"]
NM = np.arange(505, 535, 0.002)
LINES = np.random.default_rng(1).uniform([503, 0.1], [537, 0.9], (150, 2))


def star(km_s, nm=NM):
    at_rest = nm / (1 + km_s / 299_792.458)
    return np.exp(-sum(depth * np.exp(-(((at_rest - line) / 0.015) ** 2)) for line, depth in LINES))


def noisy(flux, seed=2):
    return flux + np.random.default_rng(seed).normal(0, 0.01, flux.shape)


def write(path, flux, wavelength=NM, column="wave_vac"):
    pd.DataFrame({column: wavelength, "flux": flux}).to_csv(path, index=False)
    return path


@pytest.fixture
def library(tmp_path):
    folder = tmp_path / "library"
    folder.mkdir()
    write(folder / "model.csv", star(0))
    (folder / "index.csv").write_text("file,teff,logg,fe_h\nmodel.csv,5000,3,-0.5\n")
    return folder


def test_a_table_in_air_angstroms_is_measured_and_its_band_is_recorded(tmp_path, library):
    spectrum = write(tmp_path / "star.csv", noisy(star(42)), 10 * to_air(NM), "wave_air")
    triplet("measure", spectrum, *BAND, "--library", library, "-o", tmp_path / "out.csv")
    [row] = pd.read_csv(tmp_path / "out.csv").itertuples()
    assert row.radial_velocity == pytest.approx(42, abs=0.05)
    assert (row.flags, row.rv_template_teff) == ("no_calcium_checks", 5000)
    assert json.loads((tmp_path / "out.provenance.json").read_text())["band_nm"] == [510, 530]


def test_orders_are_one_star_and_fibres_are_several(tmp_path, library):
    orders = np.array([start + 0.002 * np.arange(3500) for start in (507, 513, 519, 525)])
    fibres = np.array([NM, NM])
    for name, nm, km_s in (("orders", orders, -20), ("fibres", fibres, np.array([[10], [70]]))):
        flux = fits.ImageHDU(noisy(star(km_s, nm)), name="FLUX")
        hdus = fits.HDUList([fits.PrimaryHDU(), flux, fits.ImageHDU(10 * nm, name="WAVE")])
        hdus.writeto(tmp_path / f"{name}.fits")
        rows = measure(tmp_path / f"{name}.fits", *BAND, "--library", library, "--medium", "vacuum")
        assert list(rows.radial_velocity) == pytest.approx(np.ravel(km_s), abs=0.05)


def test_one_observed_spectrum_with_a_sky_line_is_a_library(tmp_path):
    first = noisy(star(10)) + 2 * np.exp(-(((NM - 520.3) / 0.005) ** 2))
    template = write(tmp_path / "first.csv", first)
    write(tmp_path / "second.csv", noisy(star(35), seed=3))
    done = triplet("measure", tmp_path, *BAND, "--library", template, "--plot", tmp_path / "plots")
    [row] = table_of(done).itertuples()
    assert row.radial_velocity == pytest.approx(25, abs=0.05)
    assert np.isnan(row.rv_template_teff)
    assert "its own velocity is subtracted" in done.stderr
    assert "NaN" not in (tmp_path / "plots/second.svg").read_text()


@pytest.mark.parametrize(
    "options",
    [["--medium", "air"], ["--columns", "wave_vac,other"], ["--barycentric-correction", "-21.5"]],
)
def test_a_lone_template_is_read_as_the_spectra_are_and_gives_0_against_itself(tmp_path, options):
    path = tmp_path / "epoch.csv"
    columns = {"wave_vac": NM, "flux": noisy(star(10)), "other": noisy(star(80))}
    pd.DataFrame(columns).to_csv(path, index=False)
    [row] = measure(path, *BAND, "--library", path, *options).itertuples()
    assert row.radial_velocity == pytest.approx(0, abs=0.05)
    assert "relative_to_template" in row.flags


def test_a_band_with_telluric_lines_is_flagged_and_they_are_named(tmp_path):
    path = write(tmp_path / "red.csv", noisy(star(0)), NM * 680 / 510)
    done = triplet("measure", path, "--band", "680,700", "--library", path)
    assert "telluric" in table_of(done)["flags"][0]
    assert "absorbs at 686-700 nm" in done.stderr


def test_a_run_refuses_another_band_and_a_template_without_parameters(tmp_path):
    nm = NM * 858 / 520
    path = write(tmp_path / "star.csv", star(0), nm)
    for options in (["--band", "848,868"], ["--library", write(tmp_path / "one.csv", star(0), nm)]):
        done = triplet("run", path, "-o", tmp_path / "out", *options, status=1)
        assert "use `triplet measure`" in done.stderr


@pytest.mark.parametrize(
    ("band", "has_library", "status", "remedy"),
    [
        ("510,530", False, 1, "840.3 to 876.6 nm"),
        ("500,530", True, 1, "serves only from 505.5 to 534.5 nm"),
        ("5100,5300", True, 2, "in nm"),
        ("530,510", True, 2, "must end between"),
        ("510", True, 2, "two wavelengths"),
    ],
)
def test_a_band_that_cannot_be_measured_is_refused(library, band, has_library, status, remedy):
    options = ["--library", library] if has_library else []
    done = triplet("measure", library / "model.csv", "--band", band, *options, status=status)
    assert remedy in done.stderr


@pytest.mark.skipif(not SPECTRA.exists(), reason="needs TRIPLET_TEST_SPECTRA")
@pytest.mark.parametrize("recipe", ["extended", "dr2"])
def test_fies_epochs_at_magnesium_b_give_the_published_differences(recipe):
    truth = pd.read_csv(SPECTRA / "truth.csv")
    truth = truth[truth.file.str.startswith("fies/")].sort_values("file")
    observed = (truth.radial_velocity - truth.barycentric_correction).to_numpy()
    template, *others = (SPECTRA / file for file in truth.file)
    rows = measure(*others, "--band", "500,580", "--library", template, "--recipe", recipe)
    residuals = rows.radial_velocity - (observed[1:] - observed[0])
    print(f"{recipe}: rms {np.sqrt(np.mean(residuals**2)):.3f} km/s")
    assert len(rows) == 10
    assert np.sqrt(np.mean(residuals**2)) < 0.2
    assert set(rows["flags"]) == {"no_calcium_checks|relative_to_template"}
