"""Triplet beside its peers, on the same spectra and one thread. `benchmarks/run` sets it up."""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import mission
import numpy as np
import peers
from astropy.table import Table
from stars import Array, Spectra, cramer_rao_km_s

FILES = 5000
DEMO_STARS = 1750
# Tools are compared for accuracy on the spectra that the slowest has measured.
SHARED_SPECTRA = 100


@dataclass
class Timing:
    """The CPU seconds that a tool takes for a spectrum, and the velocities of the first ones."""

    seconds: float
    km_s: Array


def time_peer(tool: peers.Tool, flux: Array, batch: int = 1) -> Timing:
    """Takes the median batch, after one to warm up."""
    tool(flux[:batch])
    seconds, found = [], []
    for rows in np.split(flux, len(flux) // batch):
        began = time.process_time()
        found.append(tool(rows))
        seconds.append((time.process_time() - began) / batch)
    return Timing(float(np.median(seconds)), np.concatenate(found))


def time_in_memory(job: str) -> Timing:
    """Runs science/examples/stopwatch.rs."""
    printed = subprocess.check_output(["stopwatch", job, "spectra.f64"])
    seconds, *km_s = map(float, printed.split())
    return Timing(seconds, np.array(km_s))


def time_files() -> Timing:
    """Counts the whole process, with the making of its templates."""
    flags = ["--recipe=dr2", "--threads=1", "--medium=vacuum", "-o", "found.csv"]
    seconds, _ = mission.finish(subprocess.Popen(["triplet", "measure", "csv", *flags]))
    return Timing(seconds / FILES, np.array(Table.read("found.csv")["radial_velocity"]))


def start_to_exit(*command: str) -> float:
    """Gives the median wall time of a command."""

    def once() -> float:
        began = time.monotonic()
        subprocess.run(command, check=True, capture_output=True)
        return time.monotonic() - began

    return float(np.median([once() for _ in range(7)]))


def time_tools(spectra: Spectra) -> dict[str, Timing]:
    """Times every tool, and prints its accuracy beside its time."""
    spectra.write_binary(Path("spectra.f64"))
    spectra.write_csv(Path("csv"))
    (scan, fit), few = peers.rvspecfit(Path("rvspecfit")), spectra.flux[:SHARED_SPECTRA]
    timings = {
        "NumPy FFT": time_peer(peers.numpy_fft(), spectra.flux, batch=200),
        "RvFou": time_in_memory("rv_fou"),
        "specutils": time_peer(peers.specutils(), few),
        "rvspecfit scan": time_peer(scan, few),
        "dr2": time_in_memory("dr2"),
        "dr2 from CSV": time_files(),
        "rvspecfit fit": time_peer(fit, few),
        "extended": time_in_memory("extended"),
    }
    print(f"The Cramer-Rao bound is {cramer_rao_km_s():.3f} km/s.")
    titles = f"{'CPU ms':>9}{f'rms of {SHARED_SPECTRA}':>12}{'rms of all':>12}{'mean':>8}"
    print(f"{'':16}{titles}  spectra")
    for name, timing in timings.items():
        off_km_s = timing.km_s - spectra.km_s[: timing.km_s.size]
        shared, whole = (np.sqrt(np.mean(it**2)) for it in (off_km_s[:SHARED_SPECTRA], off_km_s))
        accuracy = f"{shared:12.3f}{whole:12.3f}{off_km_s.mean():+8.3f}{off_km_s.size:9}"
        print(f"{name:16}{1e3 * timing.seconds:9.3f}{accuracy}", flush=True)
    return timings


def main() -> None:
    """Prints the tools, the pipeline's stages, and then each ratio."""
    ms = {name: 1e3 * it.seconds for name, it in time_tools(Spectra.draw(FILES)).items()}
    one_file = start_to_exit("triplet", "measure", "csv/0000.csv", "--medium=vacuum", "--threads=1")
    importing = start_to_exit(sys.executable, "-c", "import specutils")
    print(f"One file takes {one_file:.3f} s, and importing specutils {importing:.3f} s.")

    dataset = mission.simulate(Path("sky"), DEMO_STARS)
    costs = {recipe: mission.run(dataset, recipe) for recipe in ("dr2", "extended")}
    for recipe, cost in costs.items():
        print(f"\n{recipe}: {cost}", flush=True)
        ms[f"raw {recipe}"] = 1e3 * cost.service_seconds / cost.transits
    alone, together = mission.run(dataset, "dr2", worker_count=1), costs["dr2"]

    ratios = {
        "NumPy FFT over RvFou": ms["NumPy FFT"] / ms["RvFou"],
        "rvspecfit's scan over dr2": ms["rvspecfit scan"] / ms["dr2"],
        "rvspecfit's scan over dr2 from CSV": ms["rvspecfit scan"] / ms["dr2 from CSV"],
        "rvspecfit's fit over extended": ms["rvspecfit fit"] / ms["extended"],
        "rvspecfit's scan over a raw transit": ms["rvspecfit scan"] / ms["raw dr2"],
        "A raw transit, extended over dr2": ms["raw extended"] / ms["raw dr2"],
        "Share of a raw transit outside the science": together.share_outside_science,
        "Wall time of one worker over two": alone.wall_seconds / together.wall_seconds,
        "Importing specutils over one file": importing / one_file,
    }
    print("", *(f"{name:44}{ratio:8.2f}" for name, ratio in ratios.items()), sep="\n")


if __name__ == "__main__":
    if missing := [it for it in ("triplet", "stopwatch", "psql") if not shutil.which(it)]:
        sys.exit(f"{missing[0]} is not on PATH; install psql, and start this with benchmarks/run")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
