"""An acknowledged batch is never lost, and the catalogue is the same whatever failed on the way.

TRIPLET_TEST_FAULTS sets the least number of faults, and TRIPLET_TEST_SEED their order and timing.
"""

import collections
import contextlib
import ctypes
import os
import random
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from processes import Coordinator, Postgres, Process, catalogue, free_port, wait_until, worker
from proxy import Proxy
from support import table_of

LEASE_SECONDS = 3
FAULTS_IN_A_RUN = 14
CLONE_NEWNS = 0x20000


@pytest.fixture
def small_disk():
    """A file system in a mount namespace of the test's own, so that it can be filled."""
    if os.geteuid() != 0 or ctypes.CDLL(None).unshare(CLONE_NEWNS) != 0:
        yield None
        return
    subprocess.run(["mount", "--make-rprivate", "/"], check=True)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=800m", "none", folder], check=True)
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


class Cluster:
    """Postgres, two coordinators and three workers. Each fault is a method that also mends it."""

    def __init__(self, disk, seed):
        self.disk, self.random = disk, random.Random(seed)  # noqa: S311
        self.postgres = Postgres(disk or "/tmp")  # noqa: S108
        self.ports = [free_port(), free_port()]
        self.coordinators = [self.coordinator(port) for port in self.ports]
        self.proxy = Proxy(self.ports)
        self.workers = [worker(self.proxy.url) for _ in range(3)]

    def coordinator(self, port):
        database, store = self.postgres.url("postgres"), self.postgres.folder / "store"
        flags = ["--database-url", database, "--store", store, "--lease-seconds", LEASE_SECONDS]
        return Coordinator(*flags, port=port)

    def busy_worker(self):
        """The place of one that holds a lease, if any does."""
        names = self.postgres.sql(
            "SELECT worker FROM pgmq.q_triplet_tasks"
            " JOIN tasks ON task_id = message::text::bigint WHERE vt > now()"
        ).split()
        pids = {int(name.rsplit(":")[-1]) for name in names}
        busy = [place for place, it in enumerate(self.workers) if it.pid in pids]
        return self.random.choice(busy or range(3))

    def kill_worker(self):
        place = self.busy_worker()
        self.workers[place].kill()
        self.workers[place] = worker(self.proxy.url)

    def freeze_worker(self):
        frozen = self.workers[self.busy_worker()]
        frozen.send_signal(signal.SIGSTOP)
        time.sleep(LEASE_SECONDS + 1)
        frozen.send_signal(signal.SIGCONT)

    def kill_coordinator(self):
        place = self.random.randrange(2)
        self.coordinators[place].kill()
        self.coordinators[place].wait()
        self.coordinators[place] = self.coordinator(self.ports[place])

    def stop_postgres(self):
        self.postgres.stop()
        time.sleep(self.random.random())
        wait_until("Postgres is back", self.postgres.start)

    def cut_connections(self):
        self.proxy.cut()

    def fill_disk(self):
        filler = self.disk / "filler"
        with filler.open("wb", buffering=0) as file, contextlib.suppress(OSError):
            while True:
                file.write(bytes(1 << 20))
        time.sleep(2)
        filler.unlink()
        wait_until("Postgres is back", self.postgres.start)

    def break_upload(self):
        self.proxy.bytes_until_cut = self.random.randrange(100_000, 5_000_000)

    def close(self):
        codes = [it.stop() for it in self.workers + self.coordinators]
        self.proxy.close()
        self.postgres.remove()
        return codes


def run_with_faults(cluster, mission, faults):
    def inject(kind):
        getattr(cluster, kind)()
        faults[kind] += 1

    def state():
        return table_of(cluster.coordinators[0]("status")).state[0]

    inject("break_upload")
    upload = Process("triplet", "submit", *mission, "--no-run", "--server", cluster.proxy.url)
    wait_until("the upload is broken", lambda: cluster.proxy.bytes_until_cut is None)
    assert upload.wait() == 0, upload.log()
    # What was acknowledged is never sent again.
    inject("stop_postgres")
    inject("kill_coordinator")
    run = Process("triplet", "reprocess", "--recipe=dr2", "--wait", "--server", cluster.proxy.url)
    wait_until("the run begins", lambda: cluster.postgres.sql("SELECT run_id FROM runs"))

    kinds = ["kill_worker", "freeze_worker", "kill_coordinator", "stop_postgres", "cut_connections"]
    kinds += ["fill_disk"] * bool(cluster.disk)
    plan = [kind for _ in range(3) for kind in cluster.random.sample(kinds, len(kinds))]
    for kind in plan[:FAULTS_IN_A_RUN]:
        time.sleep(cluster.random.uniform(0.1, 0.8))
        if state() != "running":
            break
        inject(kind)
    assert run.wait(600) == 0, run.log()
    return cluster.coordinators[1].catalogue()


def test_faults_change_no_row(mission, undisturbed, small_disk):
    least = int(os.environ.get("TRIPLET_TEST_FAULTS", "12"))
    seed, faults = int(os.environ.get("TRIPLET_TEST_SEED", "1")), collections.Counter()
    while faults.total() < least:
        cluster = Cluster(small_disk, seed := seed + 1)
        try:
            found = run_with_faults(cluster, mission, faults)
        finally:
            codes = cluster.close()
        assert found == undisturbed, f"seed {seed}"
        assert codes == [0] * 5
        print(f"seed {seed}: {faults.total()} faults so far, {dict(faults)}")


def test_four_workers_on_two_coordinators_change_no_row(mission, undisturbed, postgres):
    flags = postgres.create("shared")
    coordinators = [Coordinator(*flags), Coordinator(*flags)]
    workers = [it.worker() for it in coordinators * 2]
    coordinators[0]("submit", *mission, "--wait")
    assert coordinators[1].catalogue() == undisturbed
    assert all("task done" in it.log() for it in workers)


def test_a_killed_run_resumes_and_leaves_nothing(mission, undisturbed):
    scratch = Path("scratch").resolve()
    scratch.mkdir()
    command = ["triplet", "run", *mission, "-o", "out"]
    first = Process(*command, TMPDIR=scratch, TRIPLET_LOG="triplet=info")
    wait_until("it is half done", lambda: 'stage="calibration"' in first.log())
    first.kill()
    second = Process(*command, TMPDIR=scratch, TRIPLET_LOG="triplet=info")
    assert second.wait() == 0, second.log()
    assert "resuming after" in second.log()
    assert 'stage="ingestion"' not in second.log()
    assert catalogue("out") == undisturbed
    assert not list(scratch.iterdir())


def test_a_stopped_worker_finishes_its_task_and_a_private_postgres_comes_back(mission):
    coordinator = Coordinator("--data-dir=data", "--lease-seconds=3600")
    coordinator("submit", *mission)
    first = coordinator.worker()
    wait_until("it works", lambda: "task done" in first.log())
    assert first.stop() == 0
    assert "task not done" not in first.log()

    server = int(Path("data/postgres/postmaster.pid").read_text().split()[0])
    os.kill(server, signal.SIGQUIT)
    wait_until("it is missed", lambda: "started again" in coordinator.log())
    before = table_of(coordinator("status")).done[0]
    coordinator.worker()
    wait_until("work goes on", lambda: table_of(coordinator("status")).done[0] > before)


@pytest.mark.parametrize("damage", ["flipped", "cut", "missing"])
def test_a_damaged_product_is_named_and_a_retry_makes_it_again(damage, postgres, spectrum):
    coordinator = Coordinator(*postgres.create(damage))
    coordinator.worker()
    coordinator("submit", spectrum, "--wait")
    expected = coordinator.catalogue()
    name = postgres.sql("SELECT blob FROM parts WHERE product = 'calibrated_transits'", damage)
    blob = Path(f"store-{damage}", name[:2], name)
    content = blob.read_bytes()
    blob.unlink()
    if damage != "missing":
        flipped = content[:500] + bytes([content[500] ^ 1]) + content[501:]
        blob.write_bytes(flipped if damage == "flipped" else content[:3])

    # The later stages are forgotten, so that the next run has to read it.
    postgres.sql("UPDATE tasks SET digest = task_id WHERE stage <> 'determine_ap'", damage)
    assert name in coordinator("reprocess", "--wait", status=1).stderr
    coordinator("retry", "--wait")
    assert coordinator.catalogue() == expected
    assert blob.read_bytes() == content


def test_a_damaged_mean_spectrum_is_made_again_by_reprocessing(postgres, spectrum):
    coordinator = Coordinator(*postgres.create("means"))
    coordinator.worker()
    coordinator("submit", spectrum, "--wait")
    name = postgres.sql("SELECT blob FROM parts WHERE product = 'mean_spectra'", "means")
    Path("store-means", name[:2], name).unlink()
    export = ["export", "-o", "out", "--mean-spectra", "--run=1"]
    assert name in coordinator(*export, status=1).stderr
    coordinator("reprocess", "--wait")
    coordinator(*export)


def test_a_task_that_hangs_goes_to_another_worker(spectrum):
    coordinator = Coordinator()
    coordinator("submit", spectrum)
    (blob,) = Path(shutil.copytree("triplet-data/store", "hanging")).glob("*/*")
    blob.unlink()
    os.mkfifo(blob)
    stuck = coordinator.worker("--store=hanging", "--longest-task=1")
    wait_until("it gives up", lambda: "took more than" in stuck.log())
    stuck.stop()
    coordinator.worker()
    assert table_of(coordinator("status", "--wait")).state[0] == "succeeded"


def test_an_idle_worker_exits_and_fails_if_it_found_no_coordinator():
    coordinator = Coordinator()
    assert "no task" in coordinator("worker", "--exit-when-idle=1").stderr
    coordinator.stop()
    assert "cannot work" in coordinator("worker", "--exit-when-idle=1", status=1).stderr
