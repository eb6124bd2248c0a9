"""The generator's two jobs: build the library, and check one against a fresh computation."""

from collections.abc import Sequence
from pathlib import Path
from time import perf_counter

import numpy as np

from .errors import InputError
from .nodes import NODES, Node
from .packing import COUNTS_PER_CONTINUUM, pack, read_library, write_library
from .synthesis import Synthesiser
from .work_folder import WorkFolder

# Room for rounding on another platform, yet a hundredth of the 1% by which templates miss stars.
FLUX_TOLERANCE_COUNTS = 5
# Tilts the continuum by 4e-6 from end to end.
SLOPE_TOLERANCE = 1e-4


def build(work: WorkFolder, wheel_folder: Path) -> None:
    """Compute the nodes that the work folder lacks, then pack all of them."""
    synthesiser = Synthesiser(wheel_folder)
    pending = [node for node in NODES if not work.has_spectrum(node)]
    print(f"{len(pending)} of {len(NODES)} nodes to compute", flush=True)
    for number, node in enumerate(pending, start=1):
        start = perf_counter()
        work.save_spectrum(node, synthesiser.spectrum(node))
        print(f"[{number}/{len(pending)}] {node} in {perf_counter() - start:.1f} s", flush=True)

    write_library(work.library, {node: pack(work.load_spectrum(node)) for node in NODES})
    print(f"wrote {work.library}")


def check(library_path: Path, wheel_folder: Path, nodes: Sequence[Node]) -> bool:
    """Recompute the nodes, and tell whether all agree with the library within tolerance."""
    library = read_library(library_path)
    if tuple(library) != NODES:
        raise InputError(
            f"{library_path}: its {len(library)} nodes are not the {len(NODES)} of nodes.py "
            "in their order; run `build` to bring it up to date"
        )
    print(f"the library lists the expected {len(NODES)} nodes")
    print(
        f"tolerance: flux {FLUX_TOLERANCE_COUNTS} counts of {COUNTS_PER_CONTINUUM}, "
        f"slope {SLOPE_TOLERANCE:.0e}",
        flush=True,
    )

    synthesiser = Synthesiser(wheel_folder)
    all_agree = True
    for node in nodes:
        start = perf_counter()
        fresh, stored = pack(synthesiser.spectrum(node)), library[node]
        flux_errors = np.abs(fresh.flux_counts.astype(int) - stored.flux_counts)
        slope_error = abs(fresh.continuum_slope - stored.continuum_slope)
        agrees = bool(flux_errors.max() <= FLUX_TOLERANCE_COUNTS and slope_error <= SLOPE_TOLERANCE)
        all_agree &= agrees
        print(
            f"{node}: {'agrees' if agrees else 'DIFFERS'}; "
            f"{np.count_nonzero(flux_errors)} samples off, by at most {flux_errors.max()} counts; "
            f"slope off by {slope_error:.1e}; {perf_counter() - start:.1f} s",
            flush=True,
        )
    return all_agree
