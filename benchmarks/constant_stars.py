"""What the search for binaries costs on stars that are constant.

Usage, with `triplet` on PATH: python benchmarks/constant_stars.py
"""

import tempfile
from contextlib import chdir
from pathlib import Path

import end_to_end
import numpy as np
import pandas as pd
from binary_stars import MISSION_DAYS

TABLE_STARS, TABLE_EPOCHS = 1_000_000, 10
WITHOUT_BINARIES = """base = "extended"
binary = { joint_fit = false, own_spectrum = false }
orbit = { enabled = false }
"""


def write_velocities(path: Path) -> None:
    """Writes a table of velocities that vary by their errors alone."""
    random, shape = np.random.default_rng(5), (TABLE_STARS, TABLE_EPOCHS)
    km_s = random.normal(0, 40, (TABLE_STARS, 1)) + random.normal(0, 1, shape)
    columns = {
        "source_id": np.repeat(np.arange(1, TABLE_STARS + 1), TABLE_EPOCHS),
        "time": np.sort(random.uniform(*MISSION_DAYS, shape)).ravel(),
        "radial_velocity": km_s.ravel(),
        "radial_velocity_error": 1.0,
    }
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.4f")


def main() -> None:
    """Times a run on epoch spectra with the search and without, and then a table of velocities."""
    end_to_end.write_epoch_spectra(Path("epochs.csv"))
    Path("without.toml").write_text(WITHOUT_BINARIES)
    with_search, without = (
        end_to_end.triplet(f"run epochs.csv -o out --recipe={recipe}").cpu_seconds
        for recipe in ("extended", "without.toml")
    )
    print(f"A run takes {with_search:.1f} s of CPU with the search, and {without:.1f} s without.")
    write_velocities(Path("velocities.csv"))
    used = end_to_end.triplet("orbit velocities.csv -o orbits.csv")
    print(f"The table of {TABLE_STARS} stars takes {used.wall_seconds:.1f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
