"""An acknowledged batch is never lost, and the catalogue is the same whatever failed on the way.

TRIPLET_TEST_FAULTS sets the least number of faults, and TRIPLET_TEST_SEED their order and timing.
TRIPLET_TEST_KINDS, a list with commas, keeps to some kinds of those in faults.py.
"""

import collections
import os
import random
import shutil
import signal
import time
from pathlib import Path

import mounts
import pytest
from fault_cluster import Cluster
from faults import IN_A_RUN, IN_AN_UPLOAD, Faults
from processes import Coordinator, Process, catalogue, wait_until
from support import table_of

LEAST_FAULTS = int(os.environ.get("TRIPLET_TEST_FAULTS", "20"))
CHOSEN_KINDS = set(os.environ.get("TRIPLET_TEST_KINDS", "").split(",")) - {""}
# A task is given up after 10 leases, so one that has had this many is left in peace.
MOST_LEASES = 5


@pytest.fixture
def cluster():
    with mounts.disks(database=600, store=1500) as disks:
        cluster = Cluster(disks)
        yield cluster
        cluster.close()


def strike(faults, kinds, is_under_way, tally):
    """Strikes with each kind in turn, and says whether the client's work is still under way.

    Each waits for the work to move again, since to strike a service that lies still proves nothing.
    """
    cluster, client = faults.cluster, faults.client

    def has_moved(before):
        now = cluster.state()
        return client.poll() is not None or (now != before and now.most_leases < MOST_LEASES)

    for kind in (kind for kind in kinds if kind in (CHOSEN_KINDS or kinds)):
        before = cluster.state()
        wait_until("the work moves", lambda before=before: has_moved(before))
        time.sleep(faults.random.uniform(0, 0.05))
        if client.poll() is not None or not is_under_way(cluster.state()):
            return False
        getattr(faults, kind)()
        tally[kind] += 1
    return client.poll() is None


def upload_with_faults(faults, tally):
    """The mission's own tables go last, and so mark the end."""
    cluster = faults.cluster
    faults.client = cluster.client("submit", faults.mission, "--no-run")
    strike(faults, faults.kinds(IN_AN_UPLOAD), lambda now: not now.has_mission, tally)
    # It is never repeated, since to send again what was acknowledged would hide a loss.
    assert faults.client.wait(600) == 0, faults.client.log()
    cluster.proxy.bytes_until_cut = None
    faults.finish_clearing()
    assert not cluster.lost_batches()


def run_with_faults(faults, tally):
    faults.client = faults.cluster.client("reprocess", "--recipe=dr2", "--wait")
    while strike(faults, faults.kinds(IN_A_RUN), lambda now: now.run == "running", tally):
        if tally.total() >= LEAST_FAULTS:
            break
    assert faults.client.wait(600) == 0, faults.client.log()
    faults.finish_clearing()
    assert not faults.cluster.lost_batches()


def test_faults_change_no_row(mission, undisturbed, cluster):
    seed, tally = int(os.environ.get("TRIPLET_TEST_SEED", "1")), collections.Counter()
    while tally.total() < LEAST_FAULTS:
        print(f"seed {seed}")
        cluster.begin(f"seed_{seed}")
        faults, before = Faults(cluster, mission[0], random.Random(seed)), tally.total()  # noqa: S311
        if seed % 2:
            faults.change_isolation()
        upload_with_faults(faults, tally)
        run_with_faults(faults, tally)
        assert cluster.coordinators[1].catalogue() == undisturbed
        assert [process.log()[-2000:] for process in cluster.end()] == []
        assert tally.total() > before, "no fault was struck; is TRIPLET_TEST_KINDS spelt right?"
        print(f"{tally.total()} faults so far: {dict(sorted(tally.items()))}")
        seed += 1


def test_a_loss_of_power_takes_what_was_not_synced_and_nothing_from_a_data_folder(spectrum):
    with mounts.disks(data=300) as disks:
        if not disks:
            pytest.skip("needs root and a loop device")
        data, unsynced = disks[0].folder / "data", disks[0].folder / "unsynced"
        coordinator = Coordinator("--data-dir", data)
        unsynced.write_text("lost")
        coordinator("submit", spectrum, "--no-run")
        server = int((data / "postgres/postmaster.pid").read_text().split()[0])
        os.kill(server, signal.SIGQUIT)
        coordinator.kill()
        coordinator.wait()
        disks[0].lose_power()
        assert not unsynced.exists() or unsynced.read_text() != "lost"

        coordinator = Coordinator("--data-dir", data)
        coordinator.worker()
        assert table_of(coordinator("reprocess", "--wait")).transits[0] == 1
        assert coordinator.stop() == 0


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
