"""What a run costs as the data grow: CPU, memory, storage and rows.

Usage, with `triplet` and `psql` on PATH: python benchmarks/scale.py STARS [RECIPE]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from service import Service, cpu_seconds

ROWS = """SELECT string_agg(relname || ' ' || n_live_tup, ', ' ORDER BY n_live_tup DESC)
          FROM pg_stat_user_tables WHERE n_live_tup > 9"""


def finish(name: str, process: subprocess.Popen[bytes]) -> float:
    """Waits for a process, prints what it used, and gives its CPU seconds."""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed")
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{name:12} {seconds:8.1f} s {usage.ru_maxrss * 1024 / 1e6:6.0f} MB", flush=True)
    return seconds


def main(stars: str, recipe: str = "dr2") -> None:
    """Simulates a mission, and runs it on a coordinator and two one-thread workers."""
    finish("simulate", subprocess.Popen(["triplet", "simulate", "-o", "sky", "--stars", stars]))
    with Service() as service:
        began = time.monotonic()
        workers = [service.start("worker", "--threads=1") for _ in range(2)]
        total = finish("submit", service.start("submit", "sky/data", "--recipe", recipe, "--wait"))
        total += finish("export", service.start("export", "-o", "out"))
        wall = time.monotonic() - began
        for worker in workers:
            worker.terminate()
            total += finish("worker", worker)
        transits = int(service.sql("SELECT transit_count FROM runs"))
        print(service.sql("SELECT stage, count(*), round(sum(cpu_seconds)) FROM tasks GROUP BY 1"))
        service.sql("ANALYZE")
        print("rows:", service.sql(ROWS))
        sizes = {
            "uploaded": int(service.sql("SELECT sum(length) FROM batches")),
            "read": int(service.sql("SELECT sum(read_bytes) FROM tasks")),
            "store": sum(path.stat().st_size for path in Path("data/store").glob("*/*")),
            "database": int(service.sql("SELECT pg_database_size('postgres')")),
        }
        coordinator, postgres = cpu_seconds(service.process.pid), service.postgres_seconds()
        print(f"coordinator  {coordinator:8.1f} s {service.peak_megabytes():6.0f} MB")
        print(f"postgres     {postgres:8.1f} s")
    total += coordinator + postgres
    print(f"{transits} transits in {wall:.0f} s; each took {1e3 * total / transits:.2f} ms of CPU")
    print(", ".join(f"{name} {size / transits / 1e3:.2f} kB" for name, size in sizes.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*sys.argv[1:])
