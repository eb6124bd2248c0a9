"""The generator's three jobs: tune the lines, build the grid, and check a grid."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

from template_grid.work_folder import WorkFolder, save_whole

from . import tuning
from .axes import COMPUTED, Star
from .compression import binned, read_spectrum, write_grid
from .corrections import write_corrections
from .synthesis import Synthesiser

# What the compression may lose, as an rms share of the continuum. Cool supergiants lose the most.
TOLERANCE = 0.005


def tune(work: WorkFolder, wheel_folder: Path, benchmarks: Path) -> None:
    """Write the corrections that fit the benchmark stars best."""
    synthesiser, path = _synthesiser(work, wheel_folder), work.root / "tuned_lines.csv"
    stars = tuning.read_benchmarks(benchmarks, synthesiser)
    write_corrections(path, tuning.tune(synthesiser.cool_lines, stars))
    print(f"wrote {path}")


def build(work: WorkFolder, wheel_folder: Path) -> None:
    """Compute the stars that the work folder lacks, on all cores, then compress all of them."""
    pending = [star for star in COMPUTED if not _path_of(work, star).exists()]
    print(f"{len(pending)} of {len(COMPUTED)} stars to compute", flush=True)
    with ProcessPoolExecutor() as pool:
        finished = pool.map(partial(_compute, work, wheel_folder), pending, chunksize=18)
        for number, star in enumerate(finished, start=1):
            print(f"[{number}/{len(pending)}] {star}", flush=True)
    path = work.root / "models.fits"
    write_grid(path, {star: np.load(_path_of(work, star)) for star in COMPUTED})
    print(f"wrote {path}")


def check(work: WorkFolder, wheel_folder: Path, grid: Path, stars: Sequence[Star]) -> bool:
    """Recompute the stars, and tell whether all agree with the grid within tolerance."""
    synthesiser, all_agree = _synthesiser(work, wheel_folder), True
    for star in stars:
        difference = read_spectrum(grid, star) - binned(synthesiser.spectrum(star))
        rms = float(np.sqrt(np.mean(difference**2)))
        all_agree &= rms <= TOLERANCE
        print(f"{star}: {'agrees' if rms <= TOLERANCE else 'DIFFERS'}; off by {rms:.3%} rms")
    return all_agree


@cache
def _synthesiser(work: WorkFolder, wheel_folder: Path) -> Synthesiser:
    return Synthesiser(wheel_folder, work.root / "departures")


def _compute(work: WorkFolder, wheel_folder: Path, star: Star) -> Star:
    spectrum = _synthesiser(work, wheel_folder).spectrum(star)
    if not np.isfinite(spectrum).all():
        raise ArithmeticError(f"the spectrum of {star} is not finite")
    save_whole(_path_of(work, star), spectrum)
    return star


def _path_of(work: WorkFolder, star: Star) -> Path:
    return work.root / "models" / f"{star}.npy"
