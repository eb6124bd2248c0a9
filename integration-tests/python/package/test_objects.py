"""`triplet.measure` on files, tables and specutils spectra, beside the command."""

import csv
import shlex
import subprocess
import zipfile
from pathlib import Path

import forms
import numpy as np
import pandas as pd
import pytest
from astropy import nddata
from astropy import units as u
from astropy.io import fits, votable
from astropy.table import QTable, Table
from beside import NM, NOISE, assert_same, observed
from specutils import Spectrum, SpectrumCollection
from support import to_air
from support import triplet as command

import triplet

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
ERROR = np.full(NM.size, NOISE)


def load_data(*paths):
    """A download as astroquery 0.4.12 returns it. To import astroquery.gaia calls the archive."""

    def tables(path):
        if path.suffix == ".xml":
            return list(votable.parse(path).iter_tables())
        if path.suffix == ".fits":
            with fits.open(path, memmap=False) as file:
                return [Table.read(hdu, format="fits") for hdu in file[1:]]
        return [Table.read(path, format=f"ascii{path.suffix}", fast_reader=False)]

    return {path.name: tables(path) for path in paths}


def test_every_form_of_a_gaia_download_gives_the_rows_of_its_file(star):
    forms.save_gaia(star, Path())
    paths = [it for it in sorted(Path().iterdir()) if it.suffix not in {".gz", ".zip"}]
    # This one has more digits than the floats that astropy reads it into.
    paths.remove(Path("raw.ecsv"))
    assert len(paths) == 12
    rows = triplet.measure(load_data(*paths))
    assert_same(rows, command("measure", *paths).stdout, but=["file"])
    rounded = triplet.measure(load_data(Path("raw.ecsv")))
    assert rounded["radial_velocity"][0] == pytest.approx(rows["radial_velocity"][0], abs=2e-4)


def test_gaias_other_products_are_passed_over(star, real):
    forms.save_gaia(star, Path())
    archive = next((real / "gaia-layouts").glob("*_vot.zip"))
    zipfile.ZipFile(archive).extractall("others")
    with pytest.warns(triplet.TripletWarning, match="is passed over"):
        rows = triplet.measure(load_data(Path("individual.fits"), *Path("others").iterdir()))
    assert (rows["source_id"].tolist(), rows["frame"][0]) == ([forms.SOURCE_ID], "rest")


def test_a_votables_time_system_dates_its_epochs():
    table = Table({"source_id": [7], "transit_id": [1], "obs_time_rv": [2000.25]})
    table["flux"], table["flux_error"] = observed([10.0]), [ERROR]
    document = votable.from_table(table)
    system = votable.tree.TimeSys("clock", 2_455_000.0, "TDB", "BARYCENTER", config=document.config)
    document.time_systems.append(system)
    document.get_first_table().fields[2].ref = "clock"
    document.to_xml("epochs.xml")
    for given in (load_data(Path("epochs.xml")), votable.parse("epochs.xml")):
        assert triplet.measure(given)["bjd_tdb"].tolist() == [2_457_000.25]


def test_a_long_table_is_cut_only_between_stars():
    km_s = np.linspace(-200, 200, 40)
    columns = {"source_id": np.repeat(np.arange(40), NM.size), "wave_vac": np.tile(NM, 40)}
    table = Table(columns | {"flux": observed(km_s).ravel()})
    for given in (table, table.to_pandas(), table.as_array(), dict(table)):
        rows = triplet.measure(given, recipe="dr2", frame="rest", resolution=[11_500])
        assert rows["radial_velocity"].tolist() == pytest.approx(km_s, abs=0.7)


@pytest.mark.parametrize("unit", [u.AA, u.Unit("0.1 nm"), u.um, u.cm])
def test_a_tables_unit_and_metadata_are_read(unit):
    columns = {"wavelength": (to_air(NM) * u.nm).to(unit), "flux": observed(25.0) * u.Jy}
    row = triplet.measure(QTable(columns, meta={"medium": "air", "OBJECT": "Vega"}))[0]
    assert (row["radial_velocity"], row["designation"]) == (pytest.approx(25, abs=0.6), "Vega")


@pytest.mark.parametrize(
    "uncertainty",
    [
        nddata.StdDevUncertainty(1000 * ERROR * u.mJy),
        nddata.VarianceUncertainty(ERROR**2),
        nddata.InverseVariance(ERROR**-2),
    ],
)
def test_a_specutils_spectrum_brings_its_unit_mask_and_uncertainty(uncertainty):
    flux, mask = observed(-33.0), (NM > 854.0) & (NM < 854.3)
    spoilt = np.where(mask, 0.2, flux) * u.Jy
    spectrum = Spectrum(spoilt, 10 * NM * u.AA, uncertainty=uncertainty, mask=mask)
    with pytest.raises(triplet.InputError, match="air from vacuum"):
        triplet.measure(spectrum)
    row = triplet.measure(spectrum, medium="vacuum")
    plain = triplet.measure(NM, np.where(mask, np.nan, flux), ERROR, medium="vacuum")
    for name in ("radial_velocity", "radial_velocity_error", "snr"):
        assert row[name][0] == pytest.approx(plain[name][0], abs=0.002)


def test_specutils_may_hold_many_spectra():
    km_s = [-50.0, 0.0, 80.0]
    flux, meta = observed(km_s) * u.Jy, {"medium": "vacuum"}
    each = [Spectrum(row, NM * u.nm, meta=meta) for row in flux]
    stacks = [Spectrum(flux, NM * u.nm, meta=meta), Spectrum(flux.T, NM * u.nm, meta=meta)]
    for given in (each, *stacks, SpectrumCollection.from_spectra(each)):
        rows = triplet.measure(given, medium="vacuum", recipe="dr2")
        assert rows["radial_velocity"].tolist() == pytest.approx(km_s, abs=0.6)


def test_a_specutils_header_gives_the_medium_and_the_correction():
    air = np.linspace(8460, 8690, 1500)
    image = fits.PrimaryHDU(np.interp(air, 10 * to_air(NM), observed(25.0)))
    image.header.update(CRVAL1=air[0], CDELT1=air[1] - air[0], CRPIX1=1, CTYPE1="AWAV")
    image.header.update(CUNIT1="Angstrom", BUNIT="adu", BERV=-10.0)
    image.writeto("star.fits")
    spectrum = Spectrum.read("star.fits", format="wcs1d-fits")
    with pytest.warns(triplet.TripletWarning) as caught:
        row = triplet.measure(spectrum, barycentric_correction="auto")[0]
    assert any("names no frame" in str(it.message) for it in caught)
    assert (row["radial_velocity"], row["medium"]) == (pytest.approx(15, abs=0.6), "air")


def test_a_bad_file_among_good_ones_keeps_its_row_with_the_commands_message():
    Path("night").mkdir()
    Table({"wave_vac": NM, "flux": observed(5.0)}).write("night/b.csv")
    Path("night/a.csv").write_text("wavelength,flux\n")
    done = command("measure", "night/", status=1)
    message = done.stderr.splitlines()[0].removeprefix("error: ")
    with pytest.warns(triplet.TripletWarning) as caught:
        rows = triplet.measure("night/", plot="plots")
    assert [str(it.message) for it in caught] == [message]
    assert rows["rejected_because"][0] == message.replace("night/a.csv", "unreadable")
    assert_same(rows[1:], done.stdout)
    assert Path("plots/b.svg").exists()
    with pytest.raises(triplet.InputError) as raised:
        triplet.measure(Path("night/a.csv"))
    assert str(raised.value) == message


def test_a_list_and_a_path_that_looks_like_a_flag_are_read():
    Table({"wave_vac": NM, "flux": observed(5.0)}).write("--odd.csv")
    pd.DataFrame({"file": ["--odd.csv"], "source_id": [9]}).to_csv("list.csv", index=False)
    assert triplet.measure(list="list.csv")["source_id"].tolist() == [9]
    assert triplet.measure("--odd.csv", source_id=4)["source_id"].tolist() == [4]


def printed(*arguments):
    run = subprocess.run(["triplet", "measure", *arguments], capture_output=True, check=False)
    return run.stdout.decode()


def readable(rows):
    return rows[~np.char.startswith(rows["rejected_because"], "unreadable")]


@pytest.mark.filterwarnings("ignore::triplet.TripletWarning")
@pytest.mark.parametrize("recipe", ["dr2", "extended"])
def test_python_and_the_command_agree_on_all_real_spectra(real, recipe):
    folders = [real, real.parent / "sky", real.parent / "field"]
    rows = readable(triplet.measure(folders, recipe=recipe))
    assert len(rows) > 700
    assert_same(rows, printed(*folders, f"--recipe={recipe}"))


@pytest.mark.filterwarnings("ignore::triplet.TripletWarning")
def test_real_files_agree_under_their_flags_and_after_being_read(real):
    cases = csv.DictReader((real.parent / "field/expected.csv").read_text().splitlines())
    measured = [case for case in cases if case["outcome"] == "measured"]
    assert len(measured) > 10
    for case in measured:
        path, flags = real.parent / "field" / case["file"], shlex.split(case["flags"])
        names = (flag[2:].replace("-", "_") for flag in flags[::2])
        keywords, text = dict(zip(names, flags[1::2], strict=True)), printed(path, *flags)
        assert_same(triplet.measure(path, **keywords), text)
        assert_same(triplet.measure(triplet.read(path, **keywords)), text, but=["medium"])


def test_a_correction_for_a_table_that_may_have_had_one_is_not_added_in_silence():
    table = Table({"wave_vac": NM, "flux": observed(25.0)}, meta={"INSTRUME": "FEROS"})
    with pytest.warns(triplet.TripletWarning, match="may count twice"):
        triplet.measure(table, barycentric_correction=18)

    document = votable.from_table(table)
    frame = votable.tree.Param(
        document, name="SPECSYS", datatype="char", arraysize="*", value="BARYCENT"
    )
    document.params.append(frame)
    with pytest.raises(triplet.InputError, match="would count twice"):
        triplet.measure(document, barycentric_correction=18)


def test_a_header_does_not_give_the_medium_of_wavelengths_that_have_been_replaced():
    header = fits.Header({"CRVAL1": 8460.0, "CTYPE1": "AWAV", "AIRORVAC": "air"})
    converted = Spectrum(observed(25.0) * u.Jy, NM * u.nm, meta={"header": header})
    with pytest.raises(triplet.InputError, match="air from vacuum"):
        triplet.measure(converted)


@pytest.mark.parametrize("column", ["mask", "ivar"])
def test_a_column_that_is_added_to_a_spectrum_counts_even_if_most_samples_are_bad(column):
    spectrum = triplet.template(5750, 4.5, wavelength=NM, medium="vacuum")
    is_bad = (NM > 855.5) & (NM < 869)
    spectrum["flux"] = np.where(is_bad, observed(-100.0), observed(42.0))
    spectrum[column] = is_bad if column == "mask" else ~is_bad / NOISE**2
    assert triplet.measure(spectrum)["radial_velocity"][0] == pytest.approx(42, abs=1)


def test_a_spectrum_that_was_read_keeps_its_correction_and_is_not_converted_twice():
    Table({"wavelength": to_air(NM), "flux": observed(5.0)}).write("star.csv")
    (spectrum,) = triplet.read("star.csv", medium="air", barycentric_correction=10)
    assert triplet.measure(QTable(spectrum))["radial_velocity"][0] == pytest.approx(15, abs=0.6)
    with pytest.raises(triplet.InputError, match="leave medium out"):
        triplet.measure(spectrum, medium="air")


def test_what_is_no_spectrum_keeps_its_row_in_a_list():
    table = Table({"wave_vac": NM, "flux": observed(5.0)})
    with pytest.warns(triplet.TripletWarning):
        rows = triplet.measure([table, None, table[:0], {**table, "flux_error": NOISE}])
    assert rows["radial_velocity"].mask.tolist() == [False, True, True, False]
    with pytest.warns(triplet.TripletWarning, match="one for each sample"):
        rows = triplet.measure([NM[1:], NM], [table["flux"]] * 2, medium="vacuum")
    assert rows["radial_velocity"].mask.tolist() == [True, False]


def test_pandas_ids_keep_their_digits_and_numpys_dates_are_dates():
    ids, dates = [1535964555128078721, None], np.array(["2020-03-01T06", "NaT"], "datetime64[ns]")
    keywords = {"source_id": pd.Series(ids, dtype="Int64"), "time": dates, "medium": "vacuum"}
    transits = triplet.combine(NM, observed([5.0, 50.0]), **keywords).transits
    assert (transits["source_id"][1], transits["obmt"].mask.tolist()) == (ids[0], [True, False])
