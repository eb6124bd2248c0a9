"""What Triplet writes, as astropy and pyarrow read it; and the Python client."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import forms
import pyarrow.parquet
import pytest
from astropy.io import fits, votable
from astropy.table import Table
from processes import Coordinator
from support import ROOT, triplet

PROVENANCE = {
    "ecsv": lambda path: Table.read(path).meta["provenance"],
    "fits": lambda path: json.loads("".join(fits.getheader(path, 1)["COMMENT"])),
    "vot": lambda path: json.loads(votable.parse_single_table(path).params[0].value),
    "parquet": lambda path: json.loads(pyarrow.parquet.read_metadata(path).metadata[b"provenance"]),
}


def rows_of(path):
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_table(path).to_pylist()
    table = Table.read(path, **({"character_as_bytes": False} if path.suffix == ".fits" else {}))
    if path.suffix != ".csv":
        assert table["radial_velocity"].unit == "km/s"
        assert path.suffix == ".fits" or table["radial_velocity"].description
    columns = {name: table[name].tolist() for name in table.colnames}
    rows = zip(*columns.values(), strict=True)
    return [{k: None if v == "" else v for k, v in zip(columns, row, strict=True)} for row in rows]


@pytest.mark.parametrize("ending", PROVENANCE)
def test_every_format_reads_back_equal_to_csv_without_warnings(star, ending):
    forms.save_gaia(star, Path())
    forms.save_images(star, Path())
    Path("linear").rename('#<a> & "b".fits')
    inputs = ["raw.fits", '#<a> & "b".fits', "--recipe", "dr2"]
    for each in ("csv", ending):
        triplet("measure", *inputs, "-o", f"out/measured.{each}")
        triplet("run", *inputs, "-o", "out", "--format", each.replace("vot", "votable"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for name in ("measured", "sources", "transits"):
            path = Path(f"out/{name}.{ending}")
            assert rows_of(path) == rows_of(path.with_suffix(".csv"))
            assert forms.SOURCE_ID in [row["source_id"] for row in rows_of(path)]
            assert PROVENANCE[ending](path) == json.loads(
                path.with_suffix(".provenance.json").read_text()
            )


def test_the_python_example_gets_a_table_from_the_real_service(star):
    forms.save_gaia(star, Path())
    coordinator = Coordinator()
    coordinator.worker()
    example = [sys.executable, ROOT / "examples/submit.py", coordinator.address, "samples.csv"]
    printed = subprocess.check_output(example, text=True)
    found = Table.read(printed, format="ascii.ecsv")
    assert (found["source_id"][0], found["radial_velocity"].unit) == (forms.SOURCE_ID, "km/s")
    assert abs(found["radial_velocity"][0]) < 0.5


def test_completions_are_bash_that_knows_the_flags():
    script = triplet("completions", "bash").stdout
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert "--barycentric-correction" in script
