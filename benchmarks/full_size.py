"""The coordinator under the task graph of a large raw mission, with workers that compute nothing.

The batches are rows in Postgres alone; all else is a real run, with every row of the catalogue.

Usage, with `triplet`, the example `stand_ins` and `psql` on PATH:
python benchmarks/full_size.py TRANSITS [WORKERS]
"""

import resource
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import chdir
from pathlib import Path

import mission
from service import Service, cpu_seconds

SLOW_SECONDS = 0.25
BATCH_TRANSITS = 256
TRANSIT_BYTES = 11_000
BATCHES = """
    INSERT INTO datasets (name) VALUES ('large');
    INSERT INTO batches (dataset_id, idempotency_key, product, blob, length, transit_count)
    SELECT dataset_id, name, 'raw_batch', name, {bytes}, {transits}
    FROM (SELECT dataset_id FROM datasets WHERE name = 'large') AS large,
         generate_series(1, {count}) AS place, encode(sha256(int8send(place)), 'hex') AS name;
    INSERT INTO batches (dataset_id, idempotency_key, product, blob, length, transit_count)
    SELECT datasets.dataset_id, product, product, blob, length, 0 FROM batches, datasets
    WHERE name = 'large' AND product IN ('mission', 'reference_spectra');
"""
TABLES = "tasks", "parts", "source_results", "transit_results"


def run_sample(service: Service) -> None:
    """Makes run 1, a small real one, whose results the stand-ins copy."""
    worker = service.start("worker")
    dataset = mission.simulate(Path("sky"), 50)
    mission.finish(service.start("submit", str(dataset), "--wait"))
    worker.terminate()
    worker.wait()


def probe(service: Service, process: subprocess.Popen[bytes], slow: dict[str, float]) -> None:
    """Asks `/readyz` until a process ends, and notes each stage's longest wait, if it is slow."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while process.poll() is None:
        asked = time.monotonic()
        opener.open(f"{service.dashboard}/readyz").close()
        if (seconds := time.monotonic() - asked) > SLOW_SECONDS:
            stage = service.sql("SELECT stage FROM runs WHERE run_id = 2")
            slow[stage] = max(slow.get(stage, 0), round(seconds, 2))
        time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)


def main(transits: str, workers: str = "2000") -> None:
    """Runs the mission, and prints what the coordinator and Postgres used."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as folder, chdir(folder), Service() as service:
        run_sample(service)
        count = int(float(transits)) // BATCH_TRANSITS
        batch = {"transits": BATCH_TRANSITS, "bytes": BATCH_TRANSITS * TRANSIT_BYTES}
        service.sql(BATCHES.format(count=count, **batch))
        began = time.monotonic()
        before = cpu_seconds(service.process.pid), service.postgres_seconds()
        slow: dict[str, float] = {}
        probe(service, service.start("reprocess", "--dataset=large"), slow)
        stand_ins = ["stand_ins", service.address, "data/store", workers, "1", "2"]
        probe(service, subprocess.Popen(stand_ins), slow)
        print(f"/readyz took over {SLOW_SECONDS} s in: {slow}")
        ending = service.sql("SELECT transit_count, state FROM runs WHERE run_id = 2")
        print(f"{ending.replace('|', ' transits: ')} after {time.monotonic() - began:.0f} s")
        coordinator = cpu_seconds(service.process.pid) - before[0]
        print(f"coordinator: {service.peak_megabytes():.0f} MB at most, {coordinator:.0f} s of CPU")
        gigabytes = int(service.sql("SELECT pg_database_size('postgres')")) / 1e9
        print(
            f"postgres: {gigabytes:.1f} GB, {service.postgres_seconds() - before[1]:.0f} s of CPU"
        )
        print({it: int(service.sql(f"SELECT count(*) FROM {it}")) for it in TABLES})  # noqa: S608


if __name__ == "__main__":
    main(*sys.argv[1:])
