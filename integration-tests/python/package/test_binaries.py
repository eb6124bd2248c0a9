"""Binaries from their spectra: two stars in all epochs, and stars that no template suits."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table, vstack
from beside import assert_same
from playwright.sync_api import expect, sync_playwright
from processes import Coordinator
from scipy.ndimage import gaussian_filter1d
from support import ROOT, synthetic, table_of
from support import triplet as command

import triplet

sys.path.append(str(ROOT / "benchmarks"))
from binary_stars import LIGHT_KM_S, Orbit, clustered, epoch_spectra, real_stars
from orbit_trials import double_lined

ORBIT = Orbit(period=11.3, eccentricity=0.2, argument=2.0, periastron=3.0, systemic=17.0)
DAYS = clustered(np.random.default_rng(5))
SWING = ORBIT.curve(DAYS)
# In steps of 1 km/s.
FINE_NM = np.exp(np.arange(np.log(844), np.log(872), 1 / LIGHT_KM_S))


def seen(flux):
    """At a resolving power of 11 500, as a function of wavelength."""
    smooth = gaussian_filter1d(flux, 11.07)
    return lambda nm: np.interp(nm, FINE_NM, smooth)


WARM, COOL = (seen(synthetic(teff, 4.5, FINE_NM)) for teff in (6250, 4750))


def binary(source_id, ratio, amplitudes=(35, -50), stars=(WARM, COOL)):
    parts = zip(stars, (1, ratio), (17 + it * SWING for it in amplitudes), strict=True)
    return epoch_spectra(np.random.default_rng(source_id), source_id, DAYS, list(parts))


@pytest.fixture(scope="module")
def epochs():
    """A faint companion, none, and a constant star."""
    return vstack([binary(1, 0.12), binary(2, 0), binary(3, 0, (0, 0))])


@pytest.fixture(scope="module")
def found(epochs):
    return triplet.combine(epochs, mean_spectra=True)


def test_a_companion_with_an_eighth_of_the_light_gives_both_amplitudes(found):
    assert found.orbits["nss_solution_type"].tolist() == ["SB2", "SB1"]
    assert found.orbits["flags"].tolist() == ["", ""]
    assert found.orbits["period"].tolist() == pytest.approx([11.3] * 2, rel=1e-4)
    assert found.orbits["semi_amplitude_primary"].tolist() == pytest.approx([35] * 2, rel=0.02)
    assert found.orbits["semi_amplitude_secondary"][0] == pytest.approx(50, rel=0.05)


def test_a_solved_binary_is_published_with_its_systemic_velocity(found):
    stars = found.sources
    assert stars["radial_velocity"].tolist() == pytest.approx([17] * 3, abs=0.6)
    assert stars["rv_method_used"].tolist() == [3, 3, 1]
    assert stars["excluded_because"].tolist() == [""] * 3
    assert stars["brightness_ratio"].mask.tolist() == [False, True, True]
    assert stars["rv_template_teff_secondary"][0] < stars["rv_template_teff"][0] - 500


def test_the_separated_spectra_are_those_of_the_two_stars(found):
    def unlikeness(spectrum, star):
        model = star(np.asarray(spectrum["wavelength"]))
        return 1 - np.ma.corrcoef(spectrum["flux"], model)[0, 1]

    primary, secondary = found.mean_spectra[1], found.secondary_spectra[1]
    assert list(found.secondary_spectra) == [1]
    assert unlikeness(primary, WARM) < min(0.02, unlikeness(primary, COOL))
    assert unlikeness(secondary, COOL) < min(0.2, unlikeness(secondary, WARM))


def test_near_twins_keep_their_identities_through_all_epochs():
    rows = triplet.combine(binary(4, 0.85, (45, -48), (WARM, WARM))).transits
    is_parted = abs(SWING) > 0.2
    assert np.abs(rows["radial_velocity"] - 17 - 45 * SWING)[is_parted].max() < 5
    assert np.abs(rows["radial_velocity_secondary"] - 17 + 48 * SWING)[is_parted].max() < 5


def test_a_pair_whose_lines_never_part_is_found_and_its_errors_allow_for_that():
    result = triplet.combine(binary(5, 0.5, (11, -13)))
    [orbit] = result.orbits
    assert triplet.orbit(result.transits)["flags"][0] == "blended_lines"
    assert (orbit["period"], orbit["flags"]) == (pytest.approx(11.3, rel=1e-3), "blended_lines")
    for name, km_s in [("semi_amplitude_primary", 11), ("semi_amplitude_secondary", 13)]:
        assert abs(orbit[name] - km_s) < 2.5 * orbit[f"{name}_error"] < 10


@pytest.mark.parametrize("amplitudes", [(25, -30), (40, -50)])
def test_two_broad_stars_give_no_amplitude_to_trust(amplitudes):
    broad = seen(gaussian_filter1d(synthetic(6250, 4.5, FINE_NM), 35))
    [orbit] = triplet.combine(binary(8, 0.5, amplitudes, (broad, broad))).orbits
    assert "blended_lines" in orbit["flags"]


def test_a_star_at_rest_beside_a_binary_flags_its_orbit():
    [orbit] = triplet.combine(binary(9, 0.35, (40, 0))).orbits
    assert "unexplained_lines" in orbit["flags"]


def test_errors_allow_for_the_noise_that_neighbours_of_an_epoch_spectrum_share():
    rows = triplet.combine(vstack([binary(it, 0, (0, 0)) for it in range(10, 22)])).transits
    residuals = (rows["radial_velocity"] - 17) / rows["radial_velocity_error"]
    assert residuals.std() == pytest.approx(1, abs=0.09)


def test_a_star_of_unknown_lines_gets_its_orbit_from_its_own_spectrum():
    random = np.random.default_rng(6)
    odd = seen(1 - 12 * random.random(FINE_NM.size) * (random.random(FINE_NM.size) < 0.01))
    result = triplet.combine(binary(6, 0, stars=(odd, odd)))
    assert "own_spectrum" in result.sources["flags"][0]
    assert result.sources["excluded_because"][0] != ""
    assert np.std(result.transits["radial_velocity"] - 35 * SWING) < 0.7
    for [orbit] in (result.orbits, triplet.orbit(result.transits)):
        assert orbit["period"] == pytest.approx(11.3, rel=1e-4)
        assert orbit["semi_amplitude_primary"] == pytest.approx(35, rel=0.02)
        assert orbit["flags"] == "uncertain_zero_point"


def test_one_double_lined_spectrum_gives_its_second_template_and_both_rotations():
    table = binary(7, 0.7, (90, -90), (COOL, COOL))
    [row] = triplet.measure(table[[abs(SWING).argmax()]])
    assert "double_lined" in row["flags"]
    assert row["rv_template_teff_secondary"] == pytest.approx(4750, abs=800)
    for name in ("vbroad_primary", "vbroad_secondary"):
        assert 0 <= row[name] < 15 + 3 * row[f"{name}_error"]


def test_the_service_stores_serves_and_draws_the_orbits(epochs, found):
    coordinator = Coordinator("--data-dir=data")
    coordinator.worker()
    run = triplet.Client(coordinator.url).submit(epochs, mean_spectra=True).wait()
    run.export("out", mean_spectra=True)
    for table in (found.orbits, run.orbits()):
        assert_same(table, Path("out/orbits.csv").read_text())
    assert Path("out/mean_spectra/RVS_1_secondary.csv").exists()
    again = table_of(command("orbit", "out/transits.csv"))
    assert again.nss_solution_type.tolist() == ["SB2", "SB1", "Constant"]
    assert again.period[:2].tolist() == pytest.approx(found.orbits["period"].tolist(), rel=1e-6)

    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        path = shutil.which("chromium")
        page = playwright.chromium.launch(executable_path=path, args=[only_loopback]).new_page()
        star_page = f"{coordinator.dashboard}/runs/{run.id}/sources/1"
        for url in (star_page, Path("out/report.html").resolve().as_uri()):
            page.goto(url)
            expect(page.locator("h3", has_text="SB2, P 11.30")).to_be_visible()
            for title in ("Folded velocity curve", "Residuals", "Periodogram"):
                expect(page.get_by_role("img", name=title).first).to_be_visible()


def test_sums_of_real_stars_are_solved_and_single_ones_are_not_called_double(real):
    stars = real_stars(real)
    assert double_lined(clustered, stars, list(np.linspace(0.15, 0.9, 40))).right.mean() >= 0.85
    assert not double_lined(clustered, stars, [0.0] * 20).double.any()


def test_the_fies_files_give_the_observers_orbit_of_kic_8430105(real):
    command("run", real / "fies", "--barycentric-correction=auto", "-o", "out")
    orbit = Table.read("out/orbits.csv")[0]
    print(orbit["period", "semi_amplitude_primary", "eccentricity", "conf_spectro_period"])
    truth = {"period": 63.33, "semi_amplitude_primary": 27.68, "eccentricity": 0.259}
    for (name, value), tolerance in zip(truth.items(), (0.02, 0.3, 0.015), strict=True):
        assert orbit[name] == pytest.approx(value, abs=tolerance)
    assert pd.read_csv("out/orbits.csv")["flags"].isna().all()
