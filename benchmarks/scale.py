"""What a run costs as the data grow: CPU, memory, storage and rows.

Usage, with `triplet` and `psql` on PATH: python benchmarks/scale.py STARS [RECIPE]
"""

import sys
import tempfile
from pathlib import Path

import mission


def main(stars: str, recipe: str = "dr2") -> None:
    """Simulates a mission, and runs it on two workers."""
    with tempfile.TemporaryDirectory() as folder:
        cost = mission.run(mission.simulate(Path(folder, "sky"), int(stars)), recipe)
    print(cost)
    print("Peak MB:", {name: round(used[1]) for name, used in cost.processes.items() if used[1]})


if __name__ == "__main__":
    main(*sys.argv[1:])
