"""Triplet as a user meets it, from a command's start to its exit, beside rvspecfit.

All the processor time of the machine is counted, so nothing else may run. It needs Linux.
Usage, with `triplet` and `stopwatch` on PATH: python benchmarks/end_to_end.py [FOLDER]
The inputs are kept in FOLDER, for a profiler or for the next call.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import binary_stars
import mission
import numpy as np
import pandas as pd
import peers
import speed
from stars import NOISE, Array, Spectra, node

FILES = 4000
STARS, EPOCHS = 750, 40
PEER_SPECTRA = 40
# The first round also pays for reading the inputs from disk.
ROUNDS = 2
# Dwarfs and giants of the library, by Teff, log g and [Fe/H].
KINDS = (5750.0, 4.5, 0.0), (4500.0, 2.5, -0.5), (5500.0, 3.5, 0.0), (7000.0, 3.5, 0.0)


@dataclass
class Used:
    """What a command took."""

    cpu_seconds: float
    wall_seconds: float


def busy_seconds() -> float:
    """Gives the time for which the machine's processors have worked, for anyone."""
    user, nice, system, _, _, irq, soft_irq = map(int, Path("/proc/stat").read_text().split()[1:8])
    return (user + nice + system + irq + soft_irq) / os.sysconf("SC_CLK_TCK")


def run_once(arguments: str, cores: int) -> Used:
    """Runs a command on so many cores, with nothing left of an earlier one."""
    shutil.rmtree("out", ignore_errors=True)
    os.sync()
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = ["taskset", "--cpu-list", allowed, "triplet", *arguments.split()]
    busy, began = busy_seconds(), time.monotonic()
    subprocess.run(command, check=True, capture_output=True)
    return Used(busy_seconds() - busy, time.monotonic() - began)


def triplet(arguments: str, cores: int = 2) -> Used:
    """Gives the quickest round of a command."""
    return min((run_once(arguments, cores) for _ in range(ROUNDS)), key=lambda it: it.wall_seconds)


def at_rest(kind: tuple[float, float, float]) -> binary_stars.Star:
    """Gives the flux of a node as a function of wavelength."""
    return lambda nm: np.asarray(np.interp(nm, *node(kind)))


def write_epoch_spectra(path: Path) -> None:
    """Writes constant stars as the archive does, with a row of arrays for each transit."""
    random = np.random.default_rng(4)

    def cell(values: Array) -> str:
        return '"(' + ", ".join(f"{it:.7g}" for it in values) + ')"'

    with path.open("w") as file:
        file.write("source_id,transit_id,obs_time_rv,flux,flux_error\n")
        for source_id in range(1, STARS + 1):
            days = np.sort(random.uniform(*binary_stars.MISSION_DAYS, EPOCHS))
            km_s = np.full(EPOCHS, random.normal(0, 40))
            star = (at_rest(KINDS[source_id % len(KINDS)]), 1.0, km_s)
            for row in binary_stars.epoch_spectra(random, source_id, days, [star], 1 / NOISE):
                place = f"{source_id},{source_id * EPOCHS + row['transit_id']},{row['obs_time_rv']}"
                file.write(f"{place},{cell(row['flux'])},{cell(row['flux_error'])}\n")


def write_inputs(spectra: Spectra) -> None:
    """Writes them into the current folder, unless they are there."""
    if not Path("sky").exists():
        spectra.write_binary(Path("spectra.f64"))
        spectra.write_csv(Path("csv"))
        write_epoch_spectra(Path("epochs.csv"))
        mission.simulate(Path("sky"), speed.DEMO_STARS)


def measured_transits() -> int:
    """Counts the transits of the last run that have a velocity of their own."""
    return int(pd.read_csv("out/transits.csv", comment="#")["radial_velocity"].count())


def main() -> None:
    """Prints what a spectrum costs in each job, and how many times less than with the peer."""
    spectra = Spectra.draw(FILES)
    write_inputs(spectra)
    with tempfile.TemporaryDirectory() as folder:
        scan, fit = peers.rvspecfit(Path(folder))

        def report(job: str, seconds: float, peer: peers.Tool = scan) -> None:
            # A shared machine changes its speed, so the peer is timed again beside each job.
            other = speed.time_peer(peer, spectra.flux[:PEER_SPECTRA]).seconds
            times = f"{1e3 * seconds:7.2f} ms against{1e3 * other:7.1f}:{other / seconds:6.1f}"
            print(f"{job:32}{times} times", flush=True)

        def report_cores(arguments: str, on_two: Used) -> None:
            ratio = triplet(arguments, cores=1).wall_seconds / on_two.wall_seconds
            print(f"  Two cores end it in {on_two.wall_seconds:.1f} s, {ratio:.2f} times sooner.")

        for job, arguments, count in [
            ("measure, on CSV files", "measure csv --medium=vacuum -o found.csv", FILES),
            ("run, on epoch spectra", "run epochs.csv -o out", STARS * EPOCHS),
        ]:
            used = triplet(arguments)
            report(job, used.cpu_seconds / count)
            report_cores(arguments, used)
        for recipe in ("extended", "dr2"):
            arguments = f"run sky/data -o out --recipe={recipe}"
            used = triplet(arguments)
            report(f"run, on raw windows, {recipe}", used.cpu_seconds / measured_transits())
            report_cores(arguments, used)
        report("in memory, against the fit", speed.time_in_memory("extended").seconds, fit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(sys.argv[1] if sys.argv[1:] else scratch):
        main()
