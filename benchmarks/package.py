"""What the Python package costs beyond the Rust that it calls. `benchmarks/run` sets it up."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
from stars import Spectra

SPECTRA = 10_000
ROUNDS = 5
THREADS = len(os.sched_getaffinity(0))

# Each runs in a new process, so that it makes its templates and has its own peak of memory.
LOAD = f"""
import os, signal, threading, time
import numpy as np
from triplet import measure
nm, error, *_ = rows = np.fromfile("spectra.f64").reshape({SPECTRA + 2}, -1)
flux = rows[2:]
"""
MEASURE = """
def kilobytes(name):
    return int(open("/proc/self/status").read().split(name + ":")[1].split()[0])
before, began = kilobytes("VmRSS"), time.monotonic()
measure(nm, flux, error, medium="vacuum", recipe={recipe!r})
print(time.monotonic() - began, 1024 * (kilobytes("VmHWM") - before) / flux.nbytes)
"""
INTERRUPT = """
signal.signal(signal.SIGINT, signal.default_int_handler)
began = time.monotonic()
threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    measure(nm, flux, error, medium="vacuum")
except KeyboardInterrupt:
    print(time.monotonic() - began - 1)
"""


def numbers_from(*command: str) -> list[float]:
    """Gives the numbers that a command prints."""
    return [float(word) for word in subprocess.check_output(command).split()]


def compare_with_rust(recipe: str) -> None:
    """Prints the best wall time of each, from rounds that take turns, and the growth of memory."""
    rounds = [
        numbers_from("stopwatch", recipe, "spectra.f64", str(THREADS))
        + numbers_from(sys.executable, "-c", LOAD + MEASURE.format(recipe=recipe))
        for _ in range(ROUNDS)
    ]
    (rust, python, _), (*_, growth) = np.min(rounds, axis=0), np.max(rounds, axis=0)
    print(f"{recipe}: Rust {rust:.2f} s, Python {python:.2f} s, a ratio of {python / rust:.3f}")
    print(f"{recipe}: memory grows by {growth:.2f} times the array", flush=True)


def compare_imports() -> None:
    """Prints the best time of each import, with the start of Python."""

    def seconds(statement: str) -> float:
        began = time.monotonic()
        subprocess.run([sys.executable, "-c", statement], check=True)
        return time.monotonic() - began

    statements = ["import astropy.table", "import triplet", "from triplet import *"]
    best = np.min([[seconds(it) for it in statements] for _ in range(3 * ROUNDS)], axis=0)
    for statement, own in zip(statements, best, strict=True):
        print(f"{statement}: {own:.3f} s, a ratio of {own / best[0]:.2f}")


def main() -> None:
    """Prints every figure."""
    Spectra.draw(SPECTRA).write_binary(Path("spectra.f64"))
    print(f"{SPECTRA} spectra on {THREADS} threads")
    for recipe in ("extended", "dr2"):
        compare_with_rust(recipe)
    compare_imports()
    delays = [numbers_from(sys.executable, "-c", LOAD + INTERRUPT)[0] for _ in range(ROUNDS)]
    print(f"Ctrl-C takes at most {max(delays):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
