"""`fit`, `combine`, `read`, `template` and `Recipe`."""

import pickle
import tomllib
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from beside import LIGHT_KM_S, NM, NOISE, assert_same, observed
from support import ROOT, to_air
from support import triplet as command

import triplet

mpl.use("Agg")
# NIST's vacuum wavelength of the strongest line of Ca II.
CALCIUM_NM = 854.444


def test_a_fit_has_its_row_a_model_that_leaves_the_noise_and_a_peak_at_the_velocity():
    arrays = (NM, observed(60.0), NOISE)
    keywords = {"medium": "vacuum", "barycentric_correction": -20}
    fit = triplet.fit(*arrays, **keywords)
    assert fit.table.pformat() == triplet.measure(*arrays, **keywords).pformat()
    assert fit.radial_velocity.to_value("km/s") == pytest.approx(40, abs=0.6)
    assert fit.velocity[fit.correlation.argmax()].to_value("km/s") == pytest.approx(40, abs=6)
    assert np.std(fit.residuals) == pytest.approx(NOISE, rel=0.25)
    core = fit.wavelength[fit.model.argmin()].to_value(u.nm)
    assert core == pytest.approx(CALCIUM_NM * (1 + 60 / LIGHT_KM_S), abs=0.03)

    figure = pickle.loads(pickle.dumps(fit)).plot()  # noqa: S301
    figure.savefig("fit.png")
    drawn = [axes.lines[0].get_ydata() for axes in figure.axes]
    assert all(map(np.array_equal, drawn, [fit.flux, fit.residuals, fit.correlation]))
    assert "<svg" in fit._repr_svg_()


def test_a_fit_is_of_one_spectrum():
    with pytest.raises(triplet.InputError, match="second spectrum"):
        triplet.fit(NM, observed([1.0, 2.0]), medium="vacuum")


@pytest.mark.parametrize("recipe", ["dr2", "extended"])
def test_combine_gives_the_tables_of_a_run(recipe):
    stars = {9: [-50.0] * 5, 7: [10.0, 30.0, -5.0, 22.0], 8: [70.0] * 12}
    table = Table({"source_id": [star for star, km_s in stars.items() for _ in km_s]})
    table["transit_id"], table["obs_time_rv"] = range(21), 2000.3 - 17.1 * np.arange(21)
    table["flux"] = observed(np.concatenate(list(stars.values())))
    table["flux_error"] = np.full(table["flux"].shape, NOISE)
    table["flux"][2] = np.nan
    # The last star is too faint for its transits to be measured alone.
    table["flux"][9:] += np.random.default_rng(3).normal(0, 0.8, (12, NM.size))
    table["flux_error"][9:] = 0.8
    table.write("epochs.fits")
    command("run", "epochs.fits", "-o", "out", "--recipe", recipe, "--mean-spectra")
    for given in ("epochs.fits", table):
        result = triplet.combine(given, recipe=recipe, mean_spectra=True)
        assert_same(result.sources, Path("out/sources.csv").read_text())
        assert_same(result.transits, Path("out/transits.csv").read_text(), but=["file"])
        assert_same(result.mean_spectra[9], Path("out/mean_spectra/RVS_9.csv").read_text())
    assert result.sources["radial_velocity"][2] == pytest.approx(-50, abs=0.5)


def test_arrays_are_epochs_of_one_star_unless_they_have_ids():
    flux, days = observed([12.0, 12.0, -40.0, -40.0]), 2_459_000.5 + np.arange(4)
    alone = triplet.combine(NM, flux[:2], medium="vacuum", bjd_tdb=days[:2]).sources
    assert (alone["rv_nb_transits"].tolist(), alone["rv_time_duration"].tolist()) == ([2], [1.0])
    two = triplet.combine(NM, flux, medium="vacuum", source_id=[5, 5, 6, 6]).sources
    assert two["radial_velocity"].tolist() == pytest.approx([12, -40], abs=0.5)


def test_read_gives_vacuum_nm_and_keeps_orders_apart():
    part = np.r_[0:600, 400:961]
    columns = {
        "wave_air": 10 * to_air(NM)[part],
        "flux": observed(5.0)[part],
        "err": NOISE + 0 * part,
    }
    Table(columns | {"order": np.repeat([3, 4], [600, 561])}).write("star.csv")
    (spectrum,) = triplet.read("star.csv", barycentric_correction=3)
    assert spectrum["wavelength"].quantity.to_value(u.nm) == pytest.approx(NM[part], abs=1e-6)
    assert np.bincount(spectrum["order"]).tolist() == [600, 561]
    assert (spectrum.meta["medium"], spectrum.meta["file_medium"]) == ("vacuum", "air")
    cut = pickle.loads(pickle.dumps(spectrum))[spectrum["wavelength"] < 868]  # noqa: S301
    assert triplet.measure(cut)["radial_velocity"][0] == pytest.approx(8, abs=0.6)


def test_a_template_has_calcium_where_its_velocity_and_medium_put_it():
    fine = np.linspace(853.5, 855.5, 4001)
    for medium, at_rest in [("vacuum", CALCIUM_NM), ("air", 854.209)]:
        place = {"wavelength": 10 * fine * u.AA, "medium": medium}
        star = triplet.template(4800 * u.K, 2.5, -0.5, radial_velocity=1e5 * u.m / u.s, **place)
        core = fine[star["flux"].argmin()]
        assert core == pytest.approx(at_rest * (1 + 100 / LIGHT_KM_S), abs=0.003)


def test_rotation_makes_a_templates_lines_shallower_but_no_weaker():
    slow, fast = (triplet.template(6500, 4.2, vbroad=it)["flux"] for it in (0, 80))
    assert fast.min() > slow.min() + 0.1 and fast.mean() == pytest.approx(slow.mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"teff": 1000}, "from 2400 to 40000 K"),
        ({"teff": -1}, "teff = -1"),
        ({"logg": 9}, "logg = 9"),
        ({"fe_h": np.nan}, "fe_h = NaN"),
        ({"vbroad": 1e9}, "vbroad must lie"),
        ({"wavelength": NM}, "air from vacuum"),
        ({"wavelength": 10 * NM, "medium": "air"}, "outside the models"),
    ],
)
def test_a_template_beyond_the_grid_is_refused(keywords, cause):
    with pytest.raises(triplet.InputError, match=cause):
        triplet.template(**{"teff": 5000, "logg": 4} | keywords)


def test_a_recipe_has_the_settings_of_its_file_and_changes_only_what_is_named():
    written = tomllib.loads((ROOT / "science/recipes/dr2.toml").read_text())
    dr2 = triplet.Recipe("dr2")
    assert dr2["sta"] == written["sta"]
    narrow = dr2.replace(sta={"search_range_km_s": 1e5 * u.m / u.s})
    assert (narrow["sta.search_range_km_s"], narrow["mta"], narrow.name) == (
        100,
        dr2["mta"],
        "custom",
    )
    assert narrow == triplet.Recipe.from_toml("base = 'dr2'\nsta.search_range_km_s = 100") != dr2

    Path("narrow.toml").write_text(narrow.to_toml())
    Table({"wave_vac": NM, "flux": observed(105.0)}).write("star.csv")
    rows = triplet.measure("star.csv", recipe=narrow)
    assert_same(rows, command("measure", "star.csv", "--recipe=narrow.toml").stdout)
    assert "search_edge" in rows["flags"][0]


@pytest.mark.parametrize(
    "changes", [{"error_flor": 1}, {"error_floor_km_s": None}, {"error_floor_km_s": -1}]
)
def test_a_bad_setting_is_refused_by_name(changes):
    with pytest.raises(triplet.RecipeError, match=next(iter(changes))):
        triplet.Recipe(mta=changes)
