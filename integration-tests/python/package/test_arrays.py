"""`triplet.measure` on arrays, and its keywords."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from astropy.utils import iers
from astropy.utils.masked import Masked
from beside import NM, NOISE, assert_same, observed
from support import to_air
from support import triplet as command

import triplet

KM_S = [-120.0, 3.0, 47.5]
FLUX = observed(KM_S)


def measure(*arrays, **keywords):
    return triplet.measure(*arrays, **{"medium": "vacuum", "recipe": "dr2"} | keywords)


def velocities(*arrays, **keywords):
    return measure(*arrays, **keywords)["radial_velocity"].tolist()


def test_each_row_gives_its_velocity_and_the_commands_numbers():
    rows = triplet.measure(NM, FLUX, NOISE, medium="vacuum", output="rows.csv")
    assert rows["radial_velocity"].tolist() == pytest.approx(KM_S, abs=0.6)
    assert rows["file"].tolist() == ["flux[0]", "flux[1]", "flux[2]"]
    for row, flux in enumerate(FLUX):
        Table({"wave_vac": NM, "flux": flux, "flux_error": NOISE + 0 * NM}).write(f"star{row}.csv")
    assert_same(rows, command("measure", *sorted(Path().glob("star*"))).stdout, but=["file"])
    assert_same(rows, Path("rows.csv").read_text())


@pytest.mark.filterwarnings("error")
def test_the_table_has_the_units_and_descriptions_of_the_commands_files_and_can_be_saved():
    rows = measure(NM, FLUX, output="written.ecsv")
    for column in Table.read("written.ecsv").itercols():
        ours = rows[column.name]
        assert (ours.unit, ours.description) == (column.unit, column.description)
    secondary = rows["radial_velocity_secondary"]
    assert secondary.mask.all() and np.isnan(np.asarray(secondary)).all()
    for name in ("saved.fits", "saved.ecsv"):
        rows.write(name)
        saved = Table.read(name)
        assert saved["radial_velocity"].tolist() == rows["radial_velocity"].tolist()
        assert dict(saved.meta) == dict(rows.meta)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "f4", ">f8", "g", ">i4", "u2"])
def test_any_type_byte_order_and_stride_gives_the_velocities_of_its_values(dtype):
    typed = (1000 * FLUX).astype(dtype)
    expected = velocities(NM, typed.astype(float))
    unaligned = np.zeros(typed.shape, [("flag", "u1"), ("flux", dtype)])["flux"]
    unaligned[:] = typed
    for flux in (typed, np.asfortranarray(typed), np.repeat(typed, 2, 1)[:, ::2], unaligned):
        assert velocities(NM.astype(">f8"), flux) == expected
    assert velocities(NM[::-1], typed[:, ::-1]) == expected
    assert expected == pytest.approx(KM_S, abs=0.6)


@pytest.mark.parametrize(
    "masked",
    [
        np.ma.array,
        Masked,
        lambda flux, mask: MaskedColumn(flux, mask=mask, unit="Jy"),
        lambda flux, mask: Masked(flux * u.Jy, mask),
        lambda flux, mask: np.ma.array(flux * u.Jy, mask=mask),
        lambda flux, mask: [np.ma.array(it, mask=bad) for it, bad in zip(flux, mask, strict=True)],
    ],
)
def test_what_lies_under_a_mask_does_not_count(masked):
    mask = np.broadcast_to((NM > 854.0) & (NM < 854.3), FLUX.shape)
    spoilt = masked(np.where(mask, 0.2, FLUX), mask=mask)
    assert velocities(NM, spoilt, NOISE) == velocities(NM, np.where(mask, np.nan, FLUX), NOISE)


def test_quantities_are_converted_wherever_a_unit_matters():
    plain = measure(NM, FLUX[0], NOISE, barycentric_correction=12.5, band=(848, 868), template=5750)
    for wavelength in (10 * NM * u.AA, (NM * u.nm).to(u.cm), (NM * u.nm).to(u.THz, u.spectral())):
        rows = measure(
            wavelength,
            FLUX[0] * u.Jy,
            1000 * NOISE * u.mJy,
            barycentric_correction=12_500 * u.m / u.s,
            band=[8480, 8680] * u.AA,
            template=5.75 * u.kK,
        )
        for name in ("radial_velocity", "radial_velocity_error", "snr", "rv_template_teff"):
            assert rows[name][0] == pytest.approx(plain[name][0], abs=0.002)


def test_air_or_vacuum_is_never_guessed(monkeypatch):
    monkeypatch.setenv("TRIPLET_MEDIUM", "air")
    gaias_grid = 846 + 0.01 * np.arange(2401)
    for arrays in [
        (NM, FLUX),
        (NM * u.nm, FLUX[0]),
        (gaias_grid, np.interp(gaias_grid, NM, FLUX[0])),
    ]:
        with pytest.raises(triplet.InputError, match="cannot tell air from vacuum"):
            triplet.measure(*arrays)
    assert velocities(to_air(NM), FLUX, medium="air") == pytest.approx(
        velocities(NM, FLUX), abs=1e-3
    )


def test_a_bad_spectrum_in_a_batch_keeps_its_row_and_its_reason():
    flux = np.array([FLUX[0], np.nan * NM, -FLUX[0], FLUX[1], FLUX[2]])
    with pytest.warns(triplet.TripletWarning, match=r"flux\[3\]: the wavelengths run") as caught:
        rows = measure(np.array([NM, NM, NM, NM - 300, NM]), flux)
    assert caught[0].filename == __file__
    assert rows["radial_velocity"].mask.tolist() == [False, True, True, True, False]
    reasons = [it.split(":")[0] for it in rows["rejected_because"]]
    assert reasons == ["", "outside_band", "no_flux", "unreadable", ""]


def test_rows_in_a_list_may_differ_in_length_and_unit():
    found = velocities([NM[:900] * u.nm, 10 * NM * u.AA], [FLUX[0, :900], FLUX[1]])
    assert found == pytest.approx(KM_S[:2], abs=0.6)


def test_each_row_may_have_its_own_id_and_correction():
    ids, km_s = np.array([2052747119115620353, 7, 8]), np.array([10.0, -20.0, 0.5])
    rows = measure(NM, FLUX, source_id=ids, barycentric_correction=km_s * u.km / u.s)
    assert rows["radial_velocity"].tolist() == pytest.approx(velocities(NM, FLUX) + km_s, abs=1e-3)
    assert (rows["source_id"].tolist(), set(rows["frame"])) == (ids.tolist(), {"barycentric"})
    names = ['a, "b"', "=1+1", "#3"]
    assert measure(NM, FLUX, source_id=names)["designation"].tolist() == names


def test_times_a_position_and_a_site_give_astropys_correction_and_date():
    site = EarthLocation(-70.4 * u.deg, -24.6 * u.deg, 2650 * u.m)
    star = SkyCoord(95 * u.deg, -50 * u.deg)
    time = Time(["2019-01-10T03:00", "2019-02-20T02:00", "2019-11-30T06:00"], location=site)
    keywords = {"time": time.tt, "position": star.galactic, "site": site}
    rows = measure(NM, FLUX, barycentric_correction="auto", **keywords)
    with iers.conf.set_temp("auto_download", False):
        km_s = star.radial_velocity_correction(obstime=time).to_value("km/s")
        bjd = (time.tdb + time.light_travel_time(star)).jd
    assert rows["barycentric_correction"].tolist() == pytest.approx(km_s, abs=0.001)
    assert rows["bjd_tdb"].tolist() == pytest.approx(bjd, abs=1e-6)


@pytest.mark.parametrize(
    ("arrays", "keywords", "cause"),
    [
        ((NM, -FLUX[0]), {}, "mostly negative"),
        ((NM, FLUX.T), {}, "transpose"),
        ((NM[1:], FLUX), {}, "one for each sample"),
        ((NM, FLUX[None]), {}, "a row for each"),
        ((NM, FLUX[:0]), {}, "no spectra"),
        (([], []), {}, "no positive wavelengths"),
        ((NM, FLUX + 0j), {}, "real numbers"),
        ((NM, ["a"] * 961), {}, "real numbers|one spectrum"),
        ((NM,), {}, "wavelength and flux as two arrays"),
        ((NM * u.kg, FLUX), {}, "cannot be converted"),
        ((NM, FLUX * u.ABmag), {}, "logarithms"),
        ((NM, FLUX * u.Jy, NOISE * u.s), {}, "cannot be converted"),
        ((NM * u.AA, FLUX), {}, "outside the band"),
        (
            (np.broadcast_to(850.0, 1 << 40), np.broadcast_to(1.0, 1 << 40)),
            {},
            "cut it to the band",
        ),
        ((NM, FLUX), {"medium": "water"}, "possible values: air, vacuum"),
        ((NM, FLUX), {"resolution": 10}, "must lie between 1000"),
        ((NM, FLUX), {"barycentric_correction": 12_500}, "not m/s"),
        ((NM, FLUX), {"barycentric_correction": [1, 2]}, "2 values for 3"),
        ((NM, FLUX), {"barycentric_correction": "auto"}, "cannot be worked out"),
        ((NM, FLUX), {"source_id": 2052747119115620353.0}, "rounded"),
        ((NM, FLUX), {"ra": 10}, "only with dec"),
        ((NM, FLUX), {"threads": 0}, "whole number"),
        ((NM, FLUX), {"hdu": 1}, "only to files"),
        ((NM, FLUX), {"band": (500, 580)}, "--library"),
        ((NM, FLUX), {"recipe": "dr9"}, "no such recipe"),
        (("missing.fits",), {}, "missing.fits"),
    ],
)
def test_bad_input_raises_with_its_cause(arrays, keywords, cause):
    with pytest.raises(triplet.InputError, match=cause):
        measure(*arrays, **keywords)


def test_an_unknown_keyword_is_refused_with_the_likely_one():
    with pytest.raises(TypeError, match="did you mean resolution"):
        measure(NM, FLUX, resolutoin=8000)


def test_every_flag_of_the_command_is_a_keyword():
    text = command("measure", "--help").stdout
    flags = {word.strip(",.") for word in text.split() if word.startswith("--")}
    keywords = {*triplet.Keywords.__annotations__, "recipe", "output", "plot", "help", "log_format"}
    assert len(flags) > 15 and {flag[2:].replace("-", "_") for flag in flags} <= keywords


def test_a_large_array_of_another_type_is_never_converted_whole():
    flux = np.tile(FLUX.astype(">f4"), (1000, 1))
    tracemalloc.start()
    rows = measure(NM, flux, template=5750)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(set(rows["radial_velocity"])) == 3 and peak < flux.nbytes / 2


@pytest.mark.filterwarnings("ignore::triplet.TripletWarning")
@pytest.mark.parametrize("recipe", ["dr2", "extended"])
def test_wild_numbers_never_make_it_fail(recipe):
    random, wild = np.random.default_rng(5), [np.nan, np.inf, -np.inf, 0, -1, 1e308, 1e-320, 1e38]
    arrays = [np.tile(it, (150, 1)) for it in (NM, FLUX[0], NOISE + 0 * NM)]
    for row in range(1, 150):
        places = random.random(NM.size) < random.choice([0.002, 0.3, 0.99, 1])
        arrays[row % 3][row, places] = random.choice(wild)
    rows = measure(*arrays, recipe=recipe)
    assert len(rows) == 150 and "internal_error" not in rows["rejected_because"]
    trusted = rows[(rows["flags"] == "") & (rows["rejected_because"] == "")]
    assert (
        abs(trusted["radial_velocity"] - KM_S[0]) < 5 * trusted["radial_velocity_error"] + 1
    ).all()
