"""Real stars of every type, as `benchmarks/star_types.py` measures them.

They are other people's, and lie in `sky` beside the folder TRIPLET_TEST_SPECTRA.
"""

import os
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, measure, triplet

sys.path.append(str(ROOT / "benchmarks"))
import star_types

SPECTRA = Path(os.environ.get("TRIPLET_TEST_SPECTRA", "/nonexistent"))
SKY = SPECTRA.parent / "sky"
pytestmark = pytest.mark.skipif(not SKY.is_dir(), reason="needs the real stars")


@pytest.fixture(scope="module")
def stars():
    return star_types.labelled_stars(SKY, SPECTRA)


def named(stars, name):
    [(_, star)] = stars[stars.name.str.contains(name)].iterrows()
    return star


def test_late_dwarfs_are_right_or_flagged_and_mid_m_dwarfs_are_right(stars):
    copies = star_types.noisy_late_dwarfs(stars)
    plain = copies[~copies.flagged]
    # One in 370 lies beyond three errors by chance, and none beyond five.
    assert plain.wrong.mean() < 0.01
    assert (plain.residual.abs() < 5 * plain.radial_velocity_error).all()
    mid = copies[copies.type == "M5 to M7"]
    assert (~mid.flagged & ~mid.wrong).mean() >= 0.9
    assert copies[copies.spectral_type.str.match("L")].flagged.mean() > 0.95


def test_hot_composites_agree_with_h_alpha_as_cool_ones_do(stars):
    hot = star_types.hot_composites(stars)
    assert len(hot) == 11
    assert abs(hot.residual.median()) < 3
    assert hot.sigma.abs().max() < 3


def test_stars_without_models_are_flagged_and_get_no_parameters(stars):
    odd = stars[stars.spectral_type.str.match("O|W|DA|L|M9", na=False)]
    assert len(odd) > 20
    assert odd.flagged.all()
    outside = odd[odd["flags"].str.contains("outside_library")]
    assert len(outside) > 0.75 * len(odd)
    assert outside[["teff", "logg", "fe_h", "vbroad"]].isna().all(axis=None)


def test_few_fgk_stars_are_flagged(stars):
    fgk = stars[(stars.type == "F, G, K") & (stars.collection != "lamost_dr1")]
    assert len(fgk) > 300
    assert fgk.flagged.mean() < 0.03


def test_parameters_at_high_resolution_are_the_published_ones_with_honest_errors(stars):
    table = star_types.parameter_residuals(stars)["6000 or more"]
    assert (table.Stars > 30).all()
    assert (table["Median residual"].abs() < [80, 0.15, 0.08]).all()
    assert (table.Scatter < [130, 0.3, 0.12]).all()
    assert (table.Scatter / table["Quoted error"]).between(1 / 1.5, 1.5).all()


def test_a_t_tauri_star_is_active_and_measured_without_its_cores(stars):
    star, quiet = named(stars, "LkCa15"), named(stars, "HD176650")
    assert star["flags"] == "core_emission"
    assert abs(star.residual) < 1
    assert star.ca_activity_index > 0.04
    assert abs(quiet.ca_activity_index) < 0.01


def test_the_triplet_of_a_giant_widens_with_its_metallicity(stars):
    # [Fe/H] is -2.6, -1.7 and -0.5.
    widths = [named(stars, it).ca_triplet_width for it in ("IMACS_HD122563", "HD26297", "HD180928")]
    assert 0.2 < widths[0] < 0.4 < widths[1] < 0.7 < widths[2] < 1.1


def test_slow_rotators_at_low_resolution_get_no_rotation(stars):
    cool = stars[(stars.collection == "sdss_coadds") & stars.spectral_type.str.match("[GK]")]
    assert cool.vbroad.notna().mean() < 0.1


def test_the_sun_is_the_sun_whether_or_not_its_resolving_power_is_stated():
    for flags in ([], ["--resolution", "21000"]):
        sun = measure(SPECTRA / "cuts/Sun_SAO2010.csv.gz", *flags).iloc[0]
        assert (sun.teff, sun.logg) == (pytest.approx(5772, abs=80), pytest.approx(4.44, abs=0.15))
        # Its rotation of 2 km/s and its turbulence of about 4 both count.
        assert sun.vbroad < 7


def test_a_source_has_one_set_of_parameters_from_all_its_spectra():
    files = sorted((SPECTRA / "fies").glob("FIB*.fits"))
    Path("list.csv").write_text("file,source_id\n" + "".join(f"{it},7\n" for it in files))
    triplet("run", "--list", "list.csv", "--barycentric-correction", "auto", "-o", "out")
    [source] = pd.read_csv("out/sources.csv").itertuples()
    # KIC 8430105
    assert (source.teff, source.fe_h) == (
        pytest.approx(4965, abs=200),
        pytest.approx(-0.49, abs=0.2),
    )
    assert source.teff_error < measure(*files).teff_error.min()
