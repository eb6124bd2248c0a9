"""What a daily run costs as the mission grows: the demo, fed one calibration unit at a time.

Usage, with `triplet` and `psql` on PATH: python benchmarks/daily.py
"""

import shutil
import tempfile
from contextlib import chdir
from itertools import pairwise
from pathlib import Path

import mission
import numpy as np
import pandas as pd
from service import Service, cpu_seconds
from stars import Array

DEMO_STARS = 1750
WINDOW_TABLES = "virtual_objects", "transits", "special_sequences"
WORK_SO_FAR = "SELECT count(*), coalesce(sum(read_bytes), 0) FROM tasks"
# Gaia's robust scatter: this times the span from the 10th percentile to the 90th.
SCATTER_PER_SPAN = 0.390152


def windows_by_day(dataset: Path) -> list[list[Path]]:
    """Sorts the files of windows by unit, each of which begins with its virtual objects."""
    files = [file for table in WINDOW_TABLES for file in (dataset / table).iterdir()]
    files.sort(key=lambda file: file.name)
    days = [files[:1]]
    for before, file in pairwise(files):
        if (before.parent.name, file.parent.name) == ("transits", "virtual_objects"):
            days.append([])
        days[-1].append(file)
    return days


def deliver(dataset: Path, windows: list[Path]) -> None:
    """Makes the folder `day`, with these windows and all the other tables."""
    shutil.rmtree("day", ignore_errors=True)
    for table in WINDOW_TABLES:
        Path("day", table).mkdir(parents=True)
    for file in [*filter(Path.is_file, dataset.iterdir()), *windows]:
        Path("day", file.relative_to(dataset)).hardlink_to(file)


def velocities(service: Service, folder: str) -> pd.Series:
    """Exports the latest catalogue, and gives each star's velocity."""
    mission.finish(service.start("export", "-o", folder))
    sources = pd.read_csv(f"{folder}/sources.csv", comment="#", index_col="source_id")
    return sources["radial_velocity"]


def main() -> None:
    """Prints each day's cost, and how far the last day's catalogue is from a reprocessing."""
    dataset = mission.simulate(Path("sky"), DEMO_STARS)
    with Service() as service:
        workers = [service.start("worker", "--threads=1", "--store=data/store") for _ in range(2)]

        def used_so_far() -> Array:
            tasks, read_bytes = map(int, service.sql(WORK_SO_FAR).split("|"))
            seconds = sum(cpu_seconds(it.pid) for it in [service.process, *workers])
            return np.array([tasks, read_bytes / 1e6, seconds + service.postgres_seconds()])

        flags = "--dataset=survey", "--recipe=dr2", "--wait"
        try:
            for day, windows in enumerate(windows_by_day(dataset), 1):
                deliver(dataset, windows)
                before = used_so_far()
                mission.finish(service.start("submit", "day", "--daily", *flags))
                tasks, megabytes, seconds = used_so_far() - before
                print(f"Day {day:2}: {tasks:.0f} tasks, {megabytes:.0f} MB read, {seconds:.1f} s")
            provisional = velocities(service, "daily")
            mission.finish(service.start("reprocess", *flags))
            differences = (provisional - velocities(service, "final")).dropna()
        finally:
            for worker in workers:
                worker.terminate()
                worker.wait()
    scatter = SCATTER_PER_SPAN * np.ptp(np.percentile(differences, [10, 90]))
    print(f"The last day's catalogue differs from the final one by {scatter:.3f} km/s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
