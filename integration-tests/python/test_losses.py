"""Ways in which acknowledged data could be lost, each brought about on purpose."""

import contextlib
import shutil
import subprocess
import threading
from pathlib import Path

import grpc
import pytest
from processes import Coordinator, Process, s3_variables, wait_until
from proxy import Proxy
from support import table_of
from triplet.v1 import worker_service_pb2 as api
from triplet.v1.worker_service_pb2_grpc import WorkerServiceStub

STORE_LOCK, RUNS_LOCK = 0x7472_6970_6C65_7402, 0x7472_6970_6C65_7401


@contextlib.contextmanager
def transaction(postgres, database):
    """Gives a function that runs a statement in one open transaction, and gives its last line."""
    command = [postgres.programs / "psql", "-qAt", "-v", "ON_ERROR_STOP=1", postgres.url(database)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, bufsize=1, **pipes) as psql:

        def run(statement):
            psql.stdin.write(f"{statement};\n\\echo done\n")
            lines = [""]
            while (line := psql.stdout.readline()) != "done\n":
                assert line, f"psql ended at {statement}"
                lines.append(line.strip())
            return lines[-1]

        run("BEGIN")
        yield run


def wait_for_waiters(postgres, database, *kinds):
    """Until sessions wait for just these kinds of lock."""
    query = "SELECT wait_event FROM pg_stat_activity WHERE wait_event_type = 'Lock' ORDER BY 1"
    wait_until(f"{kinds} wait", lambda: tuple(postgres.sql(query, database).split()) == kinds)


def beside(coordinator, *arguments):
    return Process("triplet", *arguments, "--server", coordinator.url)


def assert_runs(coordinator):
    coordinator.worker()
    assert table_of(coordinator("reprocess", "--recipe=dr2", "--wait")).state[0] == "succeeded"


def test_collect_keeps_a_batch_that_comes_meanwhile_under_repeatable_read(postgres, spectrum):
    flags = postgres.create("strict")
    postgres.sql("ALTER DATABASE strict SET default_transaction_isolation = 'repeatable read'")
    coordinator = Coordinator(*flags)
    coordinator("submit", spectrum, "--no-run")
    coordinator("dataset", "delete", "default")
    with transaction(postgres, "strict") as holding_the_upload:
        holding_the_upload("LOCK TABLE datasets IN EXCLUSIVE MODE")
        with transaction(postgres, "strict") as holding_both:
            holding_both(f"SELECT pg_advisory_xact_lock_shared({STORE_LOCK})")
            collect = beside(coordinator, "dataset", "collect")
            wait_for_waiters(postgres, "strict", "advisory")
            upload = beside(coordinator, "submit", spectrum, "--no-run")
            wait_for_waiters(postgres, "strict", "advisory", "advisory")
        wait_for_waiters(postgres, "strict", "advisory", "relation")
    assert (upload.wait(), collect.wait()) == (0, 0), collect.log()
    assert_runs(coordinator)


def test_nothing_is_acknowledged_into_a_folder_that_has_taken_the_stores_place(postgres, spectrum):
    coordinator = Coordinator(*postgres.create("swapped"))
    store = Path("store-swapped")
    store.rename("unmounted")
    store.mkdir()
    upload = beside(coordinator, "submit", spectrum, "--no-run")
    wait_until(
        "it is refused", lambda: "unmounted" in coordinator.log() or upload.poll() is not None
    )
    assert not list(store.iterdir())
    Path("unmounted").replace(store)
    assert upload.wait() == 0, upload.log()
    assert_runs(coordinator)


class SlowToDelete(Proxy):
    """Holds back S3's requests to delete."""

    def __init__(self, ports):
        self.is_holding, self.may_go_on = threading.Event(), threading.Event()
        super().__init__(ports)

    def passing(self, chunk):
        if b"?delete" in chunk:
            self.is_holding.set()
            self.may_go_on.wait()


def test_a_deletion_that_outlasts_its_locks_takes_no_new_batch(postgres, spectrum):
    variables = s3_variables()
    proxy = SlowToDelete([int(variables["AWS_ENDPOINT_URL"].rsplit(":")[-1])])
    url, _ = postgres.create("outlasting")
    coordinator = Coordinator(url, **variables | {"AWS_ENDPOINT_URL": proxy.url})
    coordinator("submit", spectrum, "--no-run")
    coordinator("dataset", "delete", "default")
    collect = beside(coordinator, "dataset", "collect")
    wait_until("it deletes", proxy.is_holding.is_set)
    sessions = "FROM pg_stat_activity WHERE datname = 'outlasting'"
    postgres.sql(f"SELECT pg_terminate_backend(pid) {sessions}")
    upload = beside(coordinator, "submit", spectrum, "--no-run")
    with contextlib.suppress(subprocess.TimeoutExpired):
        upload.wait(3)
    proxy.may_go_on.set()
    collect.wait()
    assert upload.wait() == 0, upload.log()
    assert_runs(coordinator)


def test_a_restored_dump_collects_nothing_from_the_store_that_is_in_use(postgres, spectrum):
    url, store = postgres.create("live")
    live = Coordinator(url, store)
    dump = postgres.run("pg_dump", "--format=custom", postgres.url("live")).stdout
    live("submit", spectrum, "--no-run")
    restored_url, _ = postgres.create("dumped")
    postgres.run("pg_restore", "--no-owner", "-d", postgres.url("dumped"), input=dump)
    refusal = Coordinator(restored_url, store)("dataset", "collect", status=1)
    assert "--take-over-store" in refusal.stderr
    assert_runs(live)
    live("dataset", "collect", "--take-over-store")
    live("dataset", "collect")


def test_a_database_that_is_set_back_collects_nothing_even_once_it_has_caught_up(spectrum):
    """The copy is of a cluster that runs, as a disk's snapshot is, and so it must be recovered."""
    coordinator = Coordinator("--data-dir=data")
    coordinator("submit", shutil.copy(spectrum, "first.csv"), "--no-run")
    subprocess.run(["cp", "-a", "data/postgres", "earlier"], check=False)
    Path("earlier/postmaster.pid").unlink()
    coordinator("submit", spectrum, "--no-run")
    coordinator.stop()
    blobs = list(Path("data/store").glob("*/*"))
    shutil.rmtree("data/postgres")
    Path("earlier").rename("data/postgres")
    coordinator = Coordinator("--data-dir=data")
    coordinator("submit", shutil.copy(spectrum, "other.csv"), "--no-run")
    assert "restored" in coordinator("dataset", "collect", status=1).stderr
    assert [blob.exists() for blob in blobs] == [True, True]


def test_a_result_is_not_kept_for_another_task_that_has_its_message_id(postgres, spectrum):
    """The second database stands for a restored one, which numbers other tasks alike."""
    stubs, leases = [], []
    for database, recipe in [("before", "dr2"), ("after", "extended")]:
        coordinator = Coordinator(*postgres.create(database))
        coordinator("submit", spectrum, "--recipe", recipe)
        version = postgres.sql("SELECT code_version FROM runs", database)
        stubs.append(WorkerServiceStub(grpc.insecure_channel(coordinator.address)))
        request = api.LeaseTaskRequest(worker="late", code_version=version)
        leases.append(stubs[-1].LeaseTask(request).lease)
    assert [(it.message_id, it.attempt) for it in leases] == [(1, 1)] * 2
    with pytest.raises(grpc.RpcError, match="lease has ended"):
        stubs[1].CompleteTask(api.CompleteTaskRequest(lease=leases[0]))
    stubs[1].CompleteTask(api.CompleteTaskRequest(lease=leases[1]))


def test_deleting_a_dataset_waits_for_a_firing_and_holds_nothing_that_it_needs(postgres, spectrum):
    coordinator = Coordinator(*postgres.create("ordered"))
    coordinator("submit", spectrum, "--no-run")
    yearly = ["schedule", "add", "yearly", "--cron", "0 0 1 1 *", "--dataset"]
    coordinator(*yearly, "default")
    coordinator("schedule", "trigger", "yearly")
    coordinator("cancel")
    coordinator(*yearly, "other")
    assert postgres.sql("SELECT last_run_id FROM schedules", "ordered") == "1"
    with transaction(postgres, "ordered") as firing:
        firing("SELECT FROM schedules FOR UPDATE")
        deleting = beside(coordinator, "dataset", "delete", "default")
        waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
        wait_until("it waits", lambda: postgres.sql(waiting))
        assert firing(f"SELECT pg_try_advisory_xact_lock({RUNS_LOCK})") == "t"
    assert deleting.wait() == 0, deleting.log()
