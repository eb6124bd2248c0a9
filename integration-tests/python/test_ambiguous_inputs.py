"""Files that hold more than one star's flux, or that could be read in two ways."""

from pathlib import Path

import forms
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from support import FAST, measure, to_air, triplet

SCALE = {"CRVAL1": 8460, "CDELT1": 0.1, "CRPIX1": 1, "CTYPE1": "WAVE"}


@pytest.fixture
def moving(star):
    """The star at +30 km/s."""
    return forms.resampled(star, star[0] / (1 + 30 / 299_792.458))


def image(flux, name="", **cards):
    return fits.ImageHDU(flux, fits.Header(SCALE | cards), name=name)


def save(*extensions):
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto("star.fits", overwrite=True)
    return "star.fits"


def velocity(*arguments):
    return pytest.approx(measure(*arguments, *FAST).radial_velocity.item(), abs=0.6)


def test_the_stars_own_columns_are_taken_before_a_models(star, moving):
    nm, model, error = star
    columns = {"wave_rest_vac": nm / 1.0001, "wave_vac": nm, "template_flux": model}
    columns |= {"flux_over_error": moving / error, "flux_obs": moving, "inv_var": error**-2.0}
    Table(columns).write("star.csv")
    assert velocity("star.csv") == 30
    assert measure("star.csv", *FAST).snr[0] > 0.5 * np.nanmedian(moving / error)
    Table({"wave_vac": nm, "flux_a": moving, "flux_b": model}).write("two.csv")
    assert "from flux_a and not flux_b" in triplet("measure", "two.csv", *FAST).stderr


def test_the_stars_own_extension_is_taken_and_further_spectra_get_rows(star, moving):
    def table(flux, name):
        return fits.BinTableHDU(Table({"wave_vac": star[0], "flux": flux}), name=name)

    for hdu in (image, table):
        assert velocity(save(hdu(star[1], "MODEL"), hdu(moving, "OBJECT"))) == 30
        both = measure(save(hdu(moving, "A"), hdu(star[1], "B")), *FAST)
        assert list(both.radial_velocity) == pytest.approx([30, 0], abs=0.6)
        assert list(both.designation) == ["A", "B"]
    primary = fits.PrimaryHDU(moving, fits.Header(SCALE))
    fits.HDUList([primary, image(star[1], "B")]).writeto("two.fits")
    assert "only the first" in triplet("measure", "two.fits", *FAST).stderr

    fibres = {"wave_vac": np.tile(star[0], 2), "flux": np.r_[moving, star[1]]}
    Table(fibres | {"order": np.repeat([1, 2], 2401)}).write("fibres.csv")
    assert "more than one spectrum" in triplet("measure", "fibres.csv", status=1).stderr


def test_cards_are_understood_in_their_usual_spellings(star, moving):
    in_air = np.interp(star[0], to_air(star[0]), moving)
    assert velocity(save(image(in_air, VACUUM="NO"))) == 30
    assert measure(save(image(moving, SPECSYS="BARYCENTRIC")), *FAST).frame[0] == "barycentric"
    assert "LSRK" in triplet("measure", save(image(moving, SPECSYS="LSRK")), *FAST).stderr


def test_a_column_called_bad_marks_the_bad_even_if_they_are_most(star, moving):
    is_bad = star[0] > 856
    flux = np.where(is_bad, star[1], moving)
    Table({"wave_vac": star[0], "flux": flux, "bad": is_bad.astype(int)}).write("star.csv")
    assert measure("star.csv", *FAST).radial_velocity[0] == pytest.approx(30, abs=3)


def test_a_list_keeps_its_units_and_may_not_round_an_id(star):
    forms.save_gaia(star, Path())
    Table({"file": ["raw.csv"], "berv": [-40.0]}, units={"berv": "m/s"}).write("list.ecsv")
    assert measure("--list=list.ecsv", "--frame=observed").barycentric_correction[0] == -0.04
    for digits in (6, 15):
        rounded = round(forms.SOURCE_ID, digits - 19)
        Path("list.csv").write_text(f"file,source_id\nraw.csv,{rounded}\n")
        assert "rounded" in triplet("measure", "--list=list.csv", status=1).stderr


def test_an_extensions_own_scale_and_medium_outrank_the_primary_headers(star, moving):
    def under(primary, extension):
        hdus = fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), extension])
        hdus.writeto("star.fits", overwrite=True)
        return "star.fits"

    in_air = np.interp(star[0], to_air(star[0]), moving)
    assert velocity(under({"CD1_1": 0.1002}, image(moving))) == 30
    assert velocity(under({"VACUUM": True}, image(in_air, CTYPE1="AWAV"))) == 30
    assert velocity(under(SCALE, fits.ImageHDU(moving))) == 30
    from_pixel_0 = image(moving, CRVAL1=8459.9)
    del from_pixel_0.header["CRPIX1"]
    assert velocity(under({"CRPIX1": 11}, from_pixel_0)) == 30
    torn = save(image(moving, CTYPE1="AWAV", VACUUM=True))
    assert "correct the header" in triplet("measure", torn, *FAST).stderr


@pytest.mark.parametrize("words", ["not converted to vacuum", "converted from air"])
def test_a_description_that_may_mean_the_other_medium_settles_nothing(star, words):
    def described_as(text):
        # Gaia's whole grid would settle the medium by itself.
        table = Table({"wave": star[0][1:], "flux": star[1][1:]})
        table["wave"].description = f"Wavelength ({text})"
        table.write("star.ecsv", overwrite=True)
        return "star.ecsv"

    assert measure(described_as("vacuum"), *FAST).medium.item() == "vacuum"
    assert "cannot tell air from vacuum" in triplet("measure", described_as(words), status=1).stderr


def test_a_correction_to_wavelengths_that_have_had_one_is_refused(star):
    Table({"wave_vac_bary": star[0], "flux": star[1]}).write("named.csv")
    Table({"wave_vac": star[0], "flux": star[1], "frame": ["barycentric"] * 2401}).write("said.csv")
    for file in ("named.csv", "said.csv", save(image(star[1], DOPCOR="-20. all"))):
        corrected = [file, "--barycentric-correction=20"]
        assert "would count twice" in triplet("measure", *corrected, status=1).stderr, file
        assert velocity(*corrected, "--frame=observed") == 20


def test_one_correction_for_several_spectra_is_reported(star):
    for file in ("may.csv", "june.csv"):
        Table({"wave_vac": star[0], "flux": star[1]}).write(file)
    Path("list.csv").write_text("file,barycentric_correction\nmay.csv,12\njune.csv,\n")

    def warned(*arguments):
        return triplet("measure", *arguments, *FAST).stderr

    flag = "--barycentric-correction=20"
    assert "20 km/s, is added to 2 spectra" in warned("may.csv", "june.csv", flag)
    assert not warned("may.csv", flag)
    assert not warned("--list=list.csv", flag)
    assert not warned("may.csv", "june.csv", "--barycentric-correction=0")


def test_the_error_of_another_quantity_is_not_the_fluxs(star, moving):
    columns = {"wave_vac": star[0], "flux": moving}
    Table(columns).write("bare.csv")
    Table(columns | {"rv_err": np.full(2401, 0.5)}).write("more.csv")
    assert measure("more.csv", *FAST).snr[0] == measure("bare.csv", *FAST).snr[0] > 10


def test_a_spectrum_is_still_found_beside_a_result_of_the_same_name(moving):
    triplet("measure", save(image(moving)), "-o", "star.csv", *FAST)
    assert velocity(".") == 30


def test_a_short_julian_date_is_reported(moving):
    Path("list.csv").write_text(f"file,bjd\n{save(image(moving))},58385.55\n")
    assert "taken as an MJD" in triplet("measure", "--list=list.csv", *FAST).stderr
