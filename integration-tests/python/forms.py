"""Saves one spectrum in every form that Triplet reads, with astropy wherever that can."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
from astropy.io import fits, votable
from astropy.table import Table
from scipy.interpolate import CubicSpline
from support import to_air

SOURCE_ID = 2052747119115620353
IDS = {"source_id": SOURCE_ID, "solution_id": 5950420259779346465}
NAMES = ["wavelength", "flux", "flux_error"]


def resampled(star, nm):
    known = np.isfinite(star[1])
    return CubicSpline(star[0][known], star[1][known], extrapolate=False)(nm)


def raw_line(source_id, star, brackets="()", null="NaN"):
    arrays = (", ".join(f"{x:.7g}" for x in it).replace("nan", null) for it in star[1:])
    quoted = (f'"{brackets[0]}{it}{brackets[1]}"' for it in arrays)
    return f"{source_id},{IDS['solution_id']},{','.join(quoted)}\n"


def bulk_header():
    columns = [f"# -\n#   name: {name}\n#   datatype: int64\n" for name in IDS]
    array = "#   datatype: string\n#   subtype: 'float32[null]'\n"
    columns += [f"# -\n#   name: {name}\n{array}" for name in NAMES[1:]]
    start = "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n"
    return start + "".join(columns) + "source_id,solution_id,flux,flux_error\n"


def save_votable(tables, path, encoding):
    document = votable.tree.VOTableFile()
    document.resources.append(votable.tree.Resource())
    for table in tables:
        element = votable.tree.TableElement.from_table(document, Table(table, meta={}))
        for name, value in table.meta.items():
            param = votable.tree.Param(document, name=name, datatype="long", value=value)
            element.params.append(param)
        document.resources[0].tables.append(element)
    document.to_xml(str(path), tabledata_format=encoding)


def save_gaia(star, folder):
    individual = Table(star, names=NAMES, units=["nm", "", ""], meta=IDS)
    Table({**{k: [v] * 2401 for k, v in IDS.items()}, **individual}).write(folder / "samples.csv")
    individual.write(folder / "individual.ecsv")
    hdu = fits.table_to_hdu(Table(individual, meta={}))
    hdu.header.update(SOURCEID=str(SOURCE_ID), SOLUTION=str(IDS["solution_id"]))
    hdu.writeto(folder / "individual.fits")
    raw = Table({k: [v] for k, v in IDS.items()})
    for name, values in zip(NAMES[1:], star[1:], strict=True):
        raw[name] = np.empty(1, dtype=object)
        raw[name][0] = np.ma.array(values, dtype="f4", mask=False)
    raw.write(folder / "raw.fits")
    raw.write(folder / "raw.ecsv")
    for encoding in ["tabledata", "binary", "binary2"]:
        save_votable([individual], folder / f"individual_{encoding}.xml", encoding)
        save_votable([raw], folder / f"raw_{encoding}.xml", encoding)
    save_votable([individual] * 2, folder / "combined.xml", "binary2")
    Path(folder, "raw.csv").write_text(
        bulk_header().splitlines(True)[-1] + raw_line(SOURCE_ID, star)
    )
    bulk = bulk_header() + raw_line(SOURCE_ID, star, "[]", "null")
    Path(folder, "bulk.csv.gz").write_bytes(gzip.compress(bulk.encode()))
    with zipfile.ZipFile(folder / "download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "individual.fits", f"RVS-Gaia DR3 {SOURCE_ID}.fits")
        archive.writestr("README.txt", "not a spectrum")


def save_images(star, folder):
    def save(name, flux, **cards):
        hdu = fits.PrimaryHDU(flux.astype("f4"))
        hdu.header.update(cards)
        hdu.writeto(folder / name)

    save("linear", star[1], CRVAL1=8460, CDELT1=0.1, CRPIX1=1, CTYPE1="WAVE")
    logarithm = np.log10(8460) + 5e-6 * np.arange(2420)
    cards = {"CRVAL1": logarithm[0], "CD1_1": 5e-6, "CRPIX1": 1, "DC-FLAG": 1, "VACUUM": True}
    save("logarithmic.fits", resampled(star, 10**logarithm / 10), **cards)
    text, orders = "wtype=multispec", [slice(0, 1300), slice(1101, 2401)]
    for number, order in enumerate(orders, 1):
        curve = np.polynomial.Legendre.fit(np.arange(1, 1301), 10 * to_air(star[0][order]), 3)
        terms = " ".join(map(str, curve.coef))
        text += f' spec{number} = "{number} 1 2 0. 0. 1300 0. 0. 0. 1. 0. 2 4 1 1300 {terms}"'
    cards = {f"WAT2_{i // 68 + 1:03}": text[i : i + 68] for i in range(0, len(text), 68)}
    flux = np.array([star[1][order] for order in orders])
    save("multispec.fits", flux, CTYPE1="MULTISPE", AIRORVAC="air", **cards)


def save_others(star, folder):
    nm, flux, error = star
    eso = fits.table_to_hdu(Table({"WAVE": [10 * to_air(nm)], "FLUX": [flux], "ERR": [error]}))
    eso.header.update(TUNIT1="Angstrom", TUCD1="em.wl;obs.atmos")
    eso.writeto(folder / "eso.fits")
    sdss = {"flux": flux, "loglam": np.log10(10 * nm), "ivar": error**-2.0}
    Table({**sdss, "and_mask": np.zeros(2401, int), "sky": nm}).write(folder / "sdss.fits")
    scaled = {"Lambda_Vac": nm * 1e-9, "FLUX": flux * 1e-17, "variance": (error * 1e-17) ** 2}
    Table(scaled)[::-1].write(folder / "metres.txt", format="ascii")
    Table({"wave_air": to_air(nm) / 1000, "Flux": flux}).write(folder / "microns", format="csv")
    parts = Table([np.r_[it[:1300], it[1101:]] for it in star], names=["wave_vac", "flux", "err"])
    parts["order"] = np.repeat([1, 2], 1300)
    parts.write(folder / "orders.csv")
    text = Path(folder, "samples.csv").read_text().replace(",", ";").replace(".", ",")
    Path(folder, "spreadsheet.csv").write_text(f"My star\n\n{text}", "utf-16", newline="\r\n")


def save_all(star, folder):
    folder.mkdir()
    for save in (save_gaia, save_images, save_others):
        save(star, folder)
    return sorted(folder.iterdir())
