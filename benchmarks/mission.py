"""What a simulated mission costs on a coordinator and one-thread workers that share its store."""

import json
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path

from service import Service, cpu_seconds

STAGES = """SELECT stage, count(*), sum(cpu_seconds), sum(read_bytes) FROM tasks
            GROUP BY stage ORDER BY min(task_id)"""
TABLES = "transit_results", "source_results", "parts", "tasks", "batches"
CLIENTS = "submit", "export"


@dataclass
class Cost:
    """What one run used."""

    transits: int = 0
    # From the first upload to the finished catalogue.
    wall_seconds: float = 0.0
    # For each process, its CPU seconds and its peak megabytes, which are no less than this one's.
    processes: dict[str, tuple[float, float]] = field(default_factory=dict)
    # For each stage, its tasks, their CPU seconds and the bytes that they read.
    stages: dict[str, tuple[int, float, int]] = field(default_factory=dict)
    # For each stage, the part of those seconds that went on decoding, encoding and checksums.
    coding: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    rows: dict[str, int] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)

    @property
    def service_seconds(self) -> float:
        """The CPU time of the workers, the coordinator and Postgres."""
        return sum(used[0] for name, used in self.processes.items() if name not in CLIENTS)

    @property
    def share_outside_science(self) -> float:
        """The share of protocol, storage and database, within the tasks and around them."""
        in_tasks = sum(stage[1] for stage in self.stages.values())
        return 1 - (in_tasks - sum(self.coding.values())) / self.service_seconds

    def __str__(self) -> str:
        each = 1e3 / self.transits
        lines = [f"{self.transits} transits in {self.wall_seconds:.0f} s. For each:"]
        for name, (tasks, seconds, read) in self.stages.items():
            kilobytes, coding = read / self.transits / 1e3, self.coding[name] * each
            times = f"{seconds * each:7.3f} ms, with{coding:6.3f} of coding"
            lines += [f"{name:26}{times}{kilobytes:7.1f} kB read{tasks:6} tasks"]
        lines += [f"{name:26}{used[0] * each:7.3f} ms" for name, used in self.processes.items()]
        lines += [f"{'all but the clients':26}{self.service_seconds * each:7.3f} ms"]
        lines += [f"{name:26}{it / self.transits / 1e3:7.2f} kB" for name, it in self.sizes.items()]
        return "\n".join([*lines, f"Rows in all: {self.rows}"])


def finish(process: subprocess.Popen[bytes]) -> tuple[float, float]:
    """Waits for a process, and gives its CPU seconds and its peak megabytes."""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, process.args)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def simulate(folder: Path, stars: int) -> Path:
    """Gives the raw dataset of a mission; the demo has 1750 stars."""
    command = ["triplet", "simulate", "-o", str(folder), "--stars", str(stars)]
    subprocess.run(command, check=True, capture_output=True)
    return folder.resolve() / "data"


def run(dataset: Path, recipe: str, worker_count: int = 2) -> Cost:
    """Submits a dataset to a new service, and exports its catalogue."""
    cost = Cost()
    with tempfile.TemporaryDirectory() as folder, chdir(folder), Service() as service:
        at_start = cpu_seconds(service.process.pid), service.postgres_seconds()
        flags = "--threads=1", "--store=data/store"
        logs = [Path(f"worker-{number}.log") for number in range(worker_count)]
        workers = [service.start("worker", *flags, log=log) for log in logs]
        try:
            began = time.monotonic()
            submit = service.start("submit", str(dataset), "--recipe", recipe, "--wait")
            cost.processes["submit"] = finish(submit)
            cost.wall_seconds = time.monotonic() - began
            cost.processes["export"] = finish(service.start("export", "-o", "out"))
        finally:
            for number, worker in enumerate(workers, 1):
                worker.terminate()
                cost.processes[f"worker {number}"] = finish(worker)
        coordinator = cpu_seconds(service.process.pid) - at_start[0]
        cost.processes["coordinator"] = coordinator, service.peak_megabytes()
        cost.processes["postgres"] = service.postgres_seconds() - at_start[1], 0.0
        read_records(service, cost)
        for event in (json.loads(line) for log in logs for line in log.read_text().splitlines()):
            if "coding_seconds" in event:
                cost.coding[event["stage"]] += event["coding_seconds"]
    return cost


def read_records(service: Service, cost: Cost) -> None:
    """Adds what the database and the store say of the run."""
    cost.transits = int(service.sql("SELECT transit_count FROM runs"))
    for stage, tasks, seconds, read in (it.split("|") for it in service.sql(STAGES).splitlines()):
        cost.stages[stage] = int(tasks), float(seconds), int(read)
    cost.rows = {table: int(service.sql(f"SELECT count(*) FROM {table}")) for table in TABLES}  # noqa: S608
    cost.sizes = {
        "uploaded": int(service.sql("SELECT sum(length) FROM batches")),
        "store": sum(path.stat().st_size for path in Path("data/store").glob("*/*")),
        "database": int(service.sql("SELECT pg_database_size('postgres')")),
    }
