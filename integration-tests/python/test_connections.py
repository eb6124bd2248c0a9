"""The limit on connections."""

import resource
import select
import subprocess
from pathlib import Path

import frames
import grpc
import pytest
from processes import ADMIN, PATIENCE_SECONDS, Coordinator, wait_until
from support import table_of
from test_access import get, status_of_call
from test_revocation import HEALTH_WATCH, LIST_RUNS


@pytest.fixture(autouse=True)
def _many_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def count_open(sockets):
    """How many the other end has not closed."""
    poll = select.poll()
    for it in sockets:
        poll.register(it, select.POLLRDHUP)
    return len(sockets) - len(poll.poll(0))


@pytest.mark.parametrize("has_tls", [False, True], ids=["plain", "tls"])
def test_silent_connections_lock_out_neither_workers_nor_pages(spectrum, certificates, has_tls):
    tls = certificates if has_tls else []
    coordinator = Coordinator("--max-connections=4", f"--admin-token={ADMIN}", *tls)
    flags = ["--token", ADMIN, "--ca-cert=ca.pem"]
    crowds = []
    for address in [coordinator.address, coordinator.dashboard]:
        crowds.append([frames.silent(address) for _ in range(40)])
        wait_until("most are closed", lambda: count_open(crowds[-1]) <= 4)
    coordinator.worker(*flags)
    assert table_of(coordinator("submit", spectrum, "--wait", *flags)).state[0] == "succeeded"
    assert get(coordinator.dashboard + "/", Authorization=f"Bearer {ADMIN}").status == 200
    assert "gRPC has all its 4 connections open" in coordinator.log()


def test_a_connection_keeps_its_room_only_while_it_has_a_call_under_way():
    coordinator = Coordinator("--max-connections=3")

    def status():
        own = [("grpc.use_local_subchannel_pool", 1)]
        with grpc.insecure_channel(coordinator.address, own) as channel:
            return status_of_call(channel, LIST_RUNS, None)

    busy = [frames.Connection(coordinator.address).call(HEALTH_WATCH, "") for _ in range(2)]
    idle = frames.Connection(coordinator.address)
    busy.append(frames.Connection(coordinator.address).call(HEALTH_WATCH, ""))
    assert not idle.is_open()
    assert status() == "UNAVAILABLE"
    assert all(it.is_open() for it in busy)
    busy[0].cancel()
    wait_until("there is room", lambda: status() == "OK")
    assert [it.is_open() for it in busy] == [False, True, True]


def test_the_default_keeps_2500_connections_under_the_usual_limits_on_files():
    coordinator = Coordinator(launcher=["prlimit", "--nofile=1024:4096"])
    connections = [frames.Connection(coordinator.address) for _ in range(2500)]
    assert all(it.is_open() for it in connections)
    assert get(coordinator.dashboard + "/readyz").status == 200


def test_more_connections_than_files_leave_files_for_the_work(spectrum):
    coordinator = Coordinator(launcher=["prlimit", "--nofile=400"])
    addresses = [coordinator.address, coordinator.dashboard]
    crowd = [frames.silent(it) for it in addresses for _ in range(500)]
    wait_until("a quarter of the files is left", lambda: count_open(crowd) <= 300)
    assert 300 <= len(list(Path(f"/proc/{coordinator.pid}/fd").iterdir())) < 400
    coordinator.worker()
    assert table_of(coordinator("submit", spectrum, "--wait")).state[0] == "succeeded"
    assert "Too many open files" not in coordinator.log()


def test_a_limit_that_the_files_cannot_meet_is_refused():
    serve = ["triplet", "serve", "--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
    command = ["prlimit", "--nofile=1024", *serve, "--max-connections=2000"]
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_SECONDS}
    done = subprocess.run(command, check=False, **options)
    assert (done.returncode, "ulimit -Hn" in done.stderr) == (1, True)
