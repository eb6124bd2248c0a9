"""A user's own templates. Their lines are moved by 30 km/s, which the velocities must show."""

import json
from pathlib import Path

import forms
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table
from support import measure, synthetic, to_air, triplet

NODES = [(4500, 2.5), (5500, 4.5), (6000, 4.5)]
NM = np.arange(840, 876, 0.001)
SHIFT_KM_S = 30


def model(teff, logg, nm=NM):
    return synthetic(teff, logg, nm / (1 + SHIFT_KM_S / 299_792.458))


def phoenix(folder):
    fits.writeto(folder / "WAVE_PHOENIX-ACES-AGSS-COND-2011.fits", 10 * NM)
    for teff, logg in NODES:
        header = fits.Header({"PHXTEFF": teff, "PHXLOGG": logg, "PHXM_H": 0.0})
        name = f"lte{teff:05}-{logg:.2f}-0.0.PHOENIX-ACES-AGSS-COND-2011-HiRes.fits"
        fits.writeto(
            folder / name, (4e14 * (NM / 858) ** -3 * model(teff, logg)).astype("f4"), header
        )


def ambre(folder):
    vacuum = np.interp(300 + 0.001 * np.arange(600_000), to_air(NM), NM)
    for teff, logg in NODES:
        name = f"p{teff}:g{logg:+}:m0.0:t01:z+0.00:a+0.00.AMBRE.fits"
        fits.writeto(folder / name, model(teff, logg, vacuum).astype("f4"))


def index(folder):
    for teff, logg in NODES:
        Table({"wave_vac": NM, "flux": model(teff, logg)}).write(folder / f"{teff}.csv")
    rows = [(f"{teff}.csv", teff, logg, 0) for teff, logg in NODES]
    Table(rows=rows, names=["file", "teff", "logg", "fe_h"]).write(folder / "index.csv")


@pytest.mark.parametrize("save", [phoenix, ambre, index])
def test_a_library_takes_the_place_of_the_built_in_one_and_is_recorded(star, save):
    forms.save_gaia(star, Path())
    Path("library").mkdir()
    save(Path("library"))
    Path("library/index.html").write_text("<html>What a download leaves behind</html>")
    # The user's templates are nodes of the built-in library, so compare with those nodes alone.
    Path("nodes.toml").write_text('name = "nodes"\n[fit]\nmodel_grid = false\n')
    expected = measure("raw.csv", "--recipe", "nodes.toml").radial_velocity[0] - SHIFT_KM_S
    triplet("measure", "raw.csv", "--library", "library", "-o", "out/measured.csv")
    triplet("run", "raw.csv", "--library", "library", "-o", "out")
    digests = set()
    for name in ("measured", "sources"):
        found = pd.read_csv(f"out/{name}.csv")
        assert found.radial_velocity[0] == pytest.approx(expected, abs=0.1)
        assert 5300 < found.rv_template_teff[0] <= 6000
        digests.add(json.loads(Path(f"out/{name}.provenance.json").read_text())["library_digest"])
    assert len(digests) == 1 and None not in digests


def test_a_template_that_does_not_cover_the_band_is_refused_by_name(star):
    forms.save_gaia(star, Path())
    Path("index.csv").write_text("file,teff,logg,fe_h\nsamples.csv,5700,4.5,0\n")
    refusal = triplet("measure", "raw.csv", "--library", "index.csv", status=1).stderr
    assert "samples.csv: a template must cover" in refusal


def test_a_template_that_is_not_at_rest_is_refused(star):
    forms.save_gaia(star, Path())
    Table({"wave_vac": NM, "flux": model(5500, 4.5)}).write("sun.csv")
    Path("index.csv").write_text("file,teff,logg,fe_h,berv\nsun.csv,5500,4.5,0,-30\n")
    refusal = triplet("measure", "raw.csv", "--library", "index.csv", status=1).stderr
    assert "must be at rest" in refusal


def test_a_template_with_a_hole_in_a_line_is_refused(star):
    forms.save_gaia(star, Path())
    flux = np.where(abs(NM - 854.6) < 0.15, np.nan, model(5500, 4.5))
    Table({"wave_vac": NM, "flux": flux}).write("sun.csv")
    Path("index.csv").write_text("file,teff,logg,fe_h\nsun.csv,5500,4.5,0\n")
    assert "has a gap" in triplet("measure", "raw.csv", "--library", "index.csv", status=1).stderr
