"""A transit that is submitted again takes the place of its earlier copy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from processes import Coordinator
from support import synthetic

SPEED_OF_LIGHT = 299_792.458


def write_list(night, km_s, source_ids=(7,), depth=1):
    """Gives the flags that submit a spectrum of each star, all of one time, from a new folder."""
    nm = 846 + 0.02 * np.arange(1201)
    model = 1 + depth * (synthetic(5750, 4.5, nm / (1 + km_s / SPEED_OF_LIGHT)) - 1)
    flux = np.convolve(np.pad(model, 4, "edge"), np.hanning(9) / 4, "valid")
    columns = [nm, np.random.default_rng(1).normal(flux, 0.01), np.full_like(nm, 0.01)]
    Path(night).mkdir()
    rows = [(f"{night}/{it}.csv", it, 2457000.5) for it in source_ids]
    for file, *_ in rows:
        Table(columns, names=["wavelength_vac", "flux", "flux_error"]).write(file)
    Table(rows=rows, names=["file", "source_id", "time"]).write(f"{night}.csv")
    return ["--list", f"{night}.csv", "--daily", "--wait"]


def exported(coordinator, table):
    coordinator("export", "-o", "out")
    return pd.read_csv(f"out/{table}.csv", keep_default_na=False)


@pytest.mark.parametrize("recipe", ["dr2", "extended"])
def test_the_last_copy_of_a_file_counts_in_a_daily_run_and_a_reprocessing(recipe):
    coordinator = Coordinator()
    coordinator.worker()
    for folder, km_s in [("m", 10), ("z", 50), ("a", 90)]:
        coordinator("submit", *write_list(folder, km_s), "--recipe", recipe)
        assert exported(coordinator, "sources").radial_velocity[0] == pytest.approx(km_s, abs=2)
    # The first comes again, in a new batch, and undoes nothing.
    coordinator("submit", *write_list("n", 10, source_ids=[7, 8]), "--recipe", recipe)
    assert exported(coordinator, "sources").radial_velocity[0] == pytest.approx(90, abs=2)
    coordinator("reprocess", "--wait")
    transits = exported(coordinator, "transits").set_index("file")
    reasons = {f"{it}/7.csv": "resubmitted" for it in "mnz"} | {"a/7.csv": "", "n/8.csv": ""}
    assert dict(transits.rejected_because) == reasons
    assert float(transits.radial_velocity["a/7.csv"]) == pytest.approx(90, abs=2)


def test_a_star_that_loses_its_velocity_in_a_daily_run_loses_its_mean_spectrum():
    coordinator = Coordinator()
    coordinator.worker()

    def means_after(night, **spectra):
        coordinator("submit", *write_list(night, 10, **spectra))
        coordinator("export", "-o", f"after-{night}", "--mean-spectra")
        return sorted(path.stem for path in Path(f"after-{night}/mean_spectra").glob("RVS_*"))

    assert means_after("a", source_ids=[7, 8]) == ["RVS_7", "RVS_8"]
    assert means_after("b", depth=0) == ["RVS_8"]
