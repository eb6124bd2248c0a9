"""`triplet orbit` and `triplet.orbit`, on velocities that NumPy has made from known orbits."""

import io
import sys
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from astropy import constants
from astropy import units as u
from astropy.table import Table
from astropy.time import Time
from beside import assert_same
from support import ROOT
from support import triplet as command

import triplet

sys.path.append(str(ROOT / "benchmarks"))
from binary_stars import Orbit, clustered
from orbit_peers import departures_from_radvel
from orbit_trials import single_lined

ORBIT = Orbit(period=37.25, eccentricity=0.4, argument=1.0, periastron=12.0, systemic=-21.0)
DAYS = 2_455_197.5 + clustered(np.random.default_rng(1))


def velocities(amplitude=20.0, days=DAYS, orbit=ORBIT, seed=2):
    km_s = np.random.default_rng(seed).normal(orbit.systemic + amplitude * orbit.curve(days), 0.5)
    return pd.DataFrame({"time": days, "radial_velocity": km_s, "radial_velocity_error": 0.5})


def pair():
    secondary = velocities(-30.0, seed=3).add_suffix("_secondary").radial_velocity_secondary
    return velocities().assign(
        radial_velocity_secondary=secondary, radial_velocity_secondary_error=0.5
    )


def rows_of(printed):
    return pd.read_csv(io.StringIO(printed.stdout), dtype={"flags": str}).fillna({"flags": ""})


def solved(table, *flags):
    table.to_csv("rv.csv", index=False)
    return rows_of(command("orbit", "rv.csv", *flags)).iloc[0]


def refusal(table):
    table.to_csv("rv.csv", index=False)
    message = command("orbit", "rv.csv", "-o", "orbits.csv", status=1).stderr
    assert "rv.csv" in message
    assert not Path("orbits.csv").exists()
    return message


def assert_near(row, **truth):
    for name, value in truth.items():
        assert abs(row[name] - value) < 3.5 * row[f"{name}_error"], name


def assert_is_the_orbit(row):
    assert row["flags"] == ""
    assert_near(row, period=37.25, semi_amplitude_primary=20, eccentricity=0.4)
    assert_near(row, center_of_mass_velocity=-21, arg_periastron=np.degrees(1))


def solar_masses(km3_s3):
    mass = km3_s3 * (u.km / u.s) ** 3 * 37.25 * u.day * (1 - 0.4**2) ** 1.5
    return (mass / (2 * np.pi * constants.G)).to_value(u.solMass)


def test_a_single_lined_orbit_has_its_elements_and_its_mass_function():
    row = solved(velocities())
    assert_is_the_orbit(row)
    assert (row.nss_solution_type, row.conf_spectro_period) == ("SB1", pytest.approx(1, abs=1e-3))
    cycles = round((row.t_periastron - 12) / 37.25)
    assert_near(row, t_periastron=12 + 37.25 * cycles, mass_function=solar_masses(20**3))


def test_two_stars_give_their_masses_though_they_are_changed_over_at_some_epochs():
    table, stars = pair(), ["radial_velocity", "radial_velocity_secondary"]
    table.loc[::3, stars] = table.loc[::3, stars[::-1]].to_numpy()
    row = solved(table)
    assert_is_the_orbit(row)
    assert (row.nss_solution_type, row.rv_n_swapped > 8) == ("SB2", True)
    assert_near(row, semi_amplitude_secondary=30, mass_ratio=2 / 3)
    assert_near(row, minimum_mass_primary=solar_masses(50**2 * 30))


@pytest.mark.parametrize(
    ("km_s", "kind"),
    [
        (0 * DAYS, "Constant"),
        (0.005 * (DAYS - DAYS.mean()), "FirstDegreeTrendSB1"),
        (8 * np.cos(2 * np.pi * DAYS / 0.31), "SB1C"),
    ],
)
def test_the_simplest_curve_that_suits_is_chosen(km_s, kind):
    table = velocities(0)
    table["radial_velocity"] += km_s
    assert solved(table).nss_solution_type == kind


def test_nearly_all_binaries_get_the_right_period_and_an_honest_error():
    rows = single_lined(clustered, 300)
    assert (rows.right.mean() >= 0.97, rows.wrong.mean() < 0.01) == (True, True)
    right = rows[rows.right]
    residuals = (right.semi_amplitude_primary - right.k1) / right.semi_amplitude_primary_error
    assert residuals.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("moves", [True, False])
def test_one_wild_epoch_makes_no_wrong_orbit(moves):
    rows = single_lined(clustered, 150, moves=moves, wild=True)
    assert rows.wrong.mean() < 0.01
    assert not moves or rows.right.mean() > 0.93


def test_the_elements_are_radvels_within_a_tenth_of_their_errors():
    assert departures_from_radvel(clustered, 8).to_numpy().max() < 0.1


def test_nightly_epochs_cannot_tell_a_period_from_its_alias_until_there_is_a_hint():
    nights = 2_459_000.0 + np.sort(np.random.default_rng(4).choice(300, 25, replace=False))
    table = velocities(days=nights, orbit=Orbit(1.25, 0, 0, 0, 0))
    assert "ambiguous_period" in solved(table)["flags"]
    hinted = solved(table, "--period=1.25")
    assert (hinted.period, hinted["flags"]) == (pytest.approx(1.25, abs=1e-4), "")


def test_a_wrong_hint_is_overruled_and_that_is_said():
    row = solved(velocities(), "--period=5")
    assert (row.period, row["flags"]) == (pytest.approx(37.25, abs=0.01), "hint_overruled")


def test_each_instrument_gets_its_zero_point():
    table = velocities().assign(instrument=np.where(np.arange(DAYS.size) % 3, "HERMES", "FIES"))
    table.loc[table.instrument == "HERMES", "radial_velocity"] += 55
    row = solved(table)
    assert_is_the_orbit(row)
    name, km_s, *_ = row.instrument_offsets.split()
    assert (name, float(km_s)) == ("HERMES:", pytest.approx(55, abs=0.6))


def test_each_star_has_a_row_and_one_with_too_few_epochs_says_so():
    stars = [velocities().assign(source_id=2**62 + 1), velocities()[:3].assign(source_id=5)]
    pd.concat(stars).sort_values("time").to_csv("rv.csv", index=False)
    printed = command("orbit", "rv.csv")
    rows = rows_of(printed).set_index("source_id")
    assert rows["flags"].to_dict() == {2**62 + 1: "", 5: "too_few_epochs"}
    for given in ("rv.csv", pd.read_csv("rv.csv"), Table.read("rv.csv")):
        assert_same(triplet.orbit(given), printed.stdout)


def test_quantities_and_times_are_understood():
    table = velocities()
    km_s = table.radial_velocity.to_numpy() * u.km / u.s
    time = Time(DAYS, format="jd", scale="tdb")
    [row] = triplet.orbit(time, km_s.to(u.m / u.s), 500 * u.m / u.s, period=894 * u.hour)
    assert_is_the_orbit(row)


def test_metres_a_second_are_read_where_they_are_stated_and_refused_where_they_are_not():
    table = velocities() * [1, 1000, 1000]
    assert "--unit m/s" in refusal(table)
    assert_is_the_orbit(solved(table, "--unit=m/s"))
    assert_is_the_orbit(solved(table.set_axis(["BJD", "RV (m/s)", "RV_err (m/s)"], axis=1)))


def test_mixed_origins_of_time_and_impossible_errors_are_refused_by_their_line():
    table = velocities()
    table.loc[20:, "time"] -= 2_400_000.5
    assert all(words in refusal(table) for words in ("line 22", "origin"))
    table = velocities()
    table.loc[4, "radial_velocity_error"] = 0
    assert all(words in refusal(table) for words in ("line 6", "radial_velocity_error"))
    assert "radial_velocity_error" in refusal(velocities().iloc[:, :2])


def test_times_from_two_near_origins_give_no_orbit_to_trust():
    table = velocities()
    table["time"] -= np.where(table.index % 2, 2_450_000, 2_455_197.5)
    assert solved(table)["flags"] != ""


def test_metres_a_second_that_could_be_kilometres_are_flagged_by_what_follows_from_them():
    assert (
        "suspect_units"
        in solved(velocities(orbit=Orbit(37.25, 0.4, 1, 12, 0)) * [1, 70, 70])["flags"]
    )
    assert "suspect_units" in solved(velocities(5) * [1, 1, 100])["flags"]


def test_repeated_rows_count_once_with_a_warning():
    once = solved(velocities())
    pd.concat([velocities(), velocities().round({"radial_velocity": 2})]).to_csv(
        "twice.csv", index=False
    )
    printed = command("orbit", "twice.csv")
    assert f"left out: {DAYS.size}" in printed.stderr
    assert rows_of(printed).period_error[0] == pytest.approx(once.period_error, rel=0.01)


@pytest.mark.parametrize("ending", ["csv", "ecsv", "fits", "vot", "parquet"])
def test_gaias_epoch_velocities_are_read_as_they_are(ending):
    names = ["obs_time_rv", "radial_velocity_primary", "radial_velocity_primary_error"]
    table = Table.from_pandas(pair() - [2_455_197.5, 0, 0, 0, 0])
    table.rename_columns(table.colnames[:3], names)
    table["source_id"], table["transit_id"] = 4318465066420528000, np.arange(len(table))
    table.write(f"gaia.{ending}", format="votable" if ending == "vot" else None)
    [row] = triplet.orbit(f"gaia.{ending}")
    assert (row["source_id"], row["nss_solution_type"]) == (4318465066420528000, "SB2")
    assert_near(row, period=37.25, semi_amplitude_secondary=30)


def test_a_table_longer_than_is_held_at_once_gives_every_star_in_order():
    stars, epochs = 60_000, 10
    table = pd.DataFrame({"source_id": np.arange(stars).repeat(epochs), "rv_error": 1})
    table = table.assign(time=np.tile(np.arange(epochs), stars), rv=table.source_id % 100)
    table.to_csv("long.csv", index=False)
    rows = triplet.orbit("long.csv")
    assert np.array_equal(rows["source_id"], np.arange(stars))
    assert np.allclose(rows["mean_velocity"], np.arange(stars) % 100)
    assert "sort" in refusal(pd.concat([table, table[:1]]))


def test_a_plot_has_the_curve_the_residuals_and_the_periodogram_and_stays_in_its_folder():
    solved(velocities().assign(source_id="../<b>&"), "--plot", "plots")
    [plot] = Path("plots").iterdir()
    text = "".join(ET.parse(plot).getroot().itertext())  # noqa: S314
    assert all(words in text for words in ("../<b>&: SB1, P 37.2", "Residuals", "Periodogram"))


def test_gaia_bh3_gets_no_confident_period_from_half_of_its_orbit(real):
    [row] = rows_of(command("orbit", real / "auxiliary/gaia_bh3_epochrv.dat")).itertuples()
    assert (row.rv_n_obs_primary, row.period > 1500) == (17, True)
    assert "ambiguous_period" in row.flags
