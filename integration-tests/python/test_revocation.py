"""What a revocation does to calls under way, and the voiding of a restored backup's tokens."""

import shutil
import signal
import threading

import frames
import grpc
import pytest
from processes import ADMIN, PATIENCE_SECONDS, Coordinator, Process, wait_until
from support import table_of, triplet
from test_access import get, status_of_call
from test_limits import stalled, stub
from triplet.v1 import pipeline_service_pb2 as api

LIST_RUNS = "/triplet.v1.PipelineService/ListRuns"
HEALTH_WATCH = "/grpc.health.v1.Health/Watch"


def create(coordinator, name, role, *flags):
    arguments = ["token", "create", name, "--role", role, *flags, "--token", ADMIN]
    return coordinator(*arguments).stdout.strip()


def bearing(token):
    return {"metadata": [("authorization", f"Bearer {token}")], "timeout": PATIENCE_SECONDS}


def test_a_revoked_token_ends_its_calls_on_another_coordinator_and_no_others(postgres, spectrum):
    flags = [*postgres.create("revoking"), f"--admin-token={ADMIN}"]
    first, second = Coordinator(*flags, "--max-calls=3"), Coordinator(*flags)
    revoked, kept = (create(second, name, "submit") for name in ["revoked", "kept"])
    second("submit", spectrum, "--token", kept)
    pipeline, go_on = stub(first), threading.Event()
    health = grpc.insecure_channel(first.address).unary_stream(HEALTH_WATCH)
    streams = [pipeline.WatchRun(api.WatchRunRequest(), **bearing(it)) for it in (kept, revoked)]
    streams.append(health(b"", **bearing(revoked)))
    assert all(next(it) for it in streams)
    uploads = [pipeline.UploadBatch.future(stalled(go_on), **bearing(revoked)) for _ in range(4)]
    try:
        wait_until("three uploads are under way", lambda: any(it.done() for it in uploads))
        second("token", "revoke", "revoked", "--token", ADMIN)
        codes = sorted(it.code().name for it in uploads)
        assert codes == ["RESOURCE_EXHAUSTED", *["UNAUTHENTICATED"] * 3]
    finally:
        go_on.set()
    for stream in streams[1:]:
        with pytest.raises(grpc.RpcError, match="revoked"):
            list(stream)
        assert stream.code().name == "UNAUTHENTICATED"

    second.worker("--token", ADMIN)
    assert list(streams[0])[-1].run.state == api.RUN_STATE_SUCCEEDED
    assert list(table_of(second("dataset", "list", "--token", kept)).dataset) == ["default"]


def test_a_revoked_result_stream_that_is_not_read_gives_up_its_place_and_ends(spectrum):
    coordinator = Coordinator(f"--admin-token={ADMIN}", "--max-calls=2")
    coordinator.worker("--token", ADMIN)
    coordinator("submit", spectrum, "--wait", "--token", ADMIN)
    token, channel = create(coordinator, "it", "read"), grpc.insecure_channel(coordinator.address)
    paths = [f"/triplet.v1.PipelineService/Stream{it}" for it in ["Sources", "Transits"]]
    streams = [frames.Connection(coordinator.address).call(path, token) for path in paths]
    assert status_of_call(channel, LIST_RUNS, ADMIN) == "RESOURCE_EXHAUSTED"

    coordinator("token", "revoke", "it", "--token", ADMIN)
    wait_until("a place is free", lambda: status_of_call(channel, LIST_RUNS, ADMIN) == "OK")
    assert all(frames.UNAUTHENTICATED in it.read_to_end() for it in streams)


def test_a_restored_backup_voids_its_tokens_once_and_stays_closed(postgres):
    def status(coordinator, token):
        return status_of_call(grpc.insecure_channel(coordinator.address), LIST_RUNS, token)

    def refusal(*flags):
        addresses = ["--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
        return triplet("serve", *addresses, *flags, status=1, timeout=PATIENCE_SECONDS).stderr

    original = Coordinator(*postgres.create("leaky"), f"--admin-token={ADMIN}")
    leaked = create(original, "leaked", "admin")
    dump = postgres.run("pg_dump", "--format=custom", postgres.url("leaky")).stdout
    original("token", "revoke", "leaked", "--token", ADMIN)
    flags = postgres.create("voided")
    shutil.copytree("store-leaky", "store-voided")
    postgres.run("pg_restore", "--no-owner", "-d", postgres.url("voided"), input=dump)

    assert "TRIPLET_ADMIN_TOKEN" in refusal(*flags, "--void-tokens=monday")
    assert postgres.sql("SELECT name FROM tokens", "voided") == "leaked"
    restored = Coordinator(*flags, "--void-tokens=monday", f"--admin-token={ADMIN}")
    assert status(restored, leaked) == status(restored, None) == "UNAUTHENTICATED"
    assert get(restored.dashboard + "/", Authorization=f"Bearer {leaked}").status == 401
    assert "calls need tokens" in refusal(*flags)

    new = create(restored, "new", "read")
    left_on = Coordinator(*flags, "--void-tokens=monday")
    assert [status(left_on, it) for it in (new, leaked, None)] == ["OK", *["UNAUTHENTICATED"] * 2]
    assert "drop --void-tokens" in left_on.log()
    again = Coordinator(*flags, "--void-tokens=friday", f"--admin-token={ADMIN}")
    assert status(again, new) == "UNAUTHENTICATED"


def test_tokens_are_checked_and_revoked_while_clients_hold_every_connection_to_postgres(postgres):
    coordinator = Coordinator(*postgres.create("crowded"), f"--admin-token={ADMIN}")
    token, channel = create(coordinator, "it", "read"), grpc.insecure_channel(coordinator.address)
    watch = channel.unary_stream(HEALTH_WATCH)(b"", **bearing(token))
    next(watch)

    def count(condition):
        return int(postgres.sql(f"SELECT count(*) FROM pg_stat_activity WHERE {condition}"))

    lock = "BEGIN; LOCK runs; SELECT pg_sleep(600)"
    holder = Process(postgres.programs / "psql", postgres.url("crowded"), "-c", lock)
    try:
        wait_until("the table is locked", lambda: count("wait_event = 'PgSleep'"))
        list_runs = stub(coordinator).ListRuns.future
        calls = [list_runs(api.ListRunsRequest(), **bearing(ADMIN)) for _ in range(40)]
        wait_until("the pool is used up", lambda: count("wait_event = 'relation'") >= 16)
        assert status_of_call(channel, HEALTH_WATCH, "unknown") == "UNAUTHENTICATED"
        postgres.sql("DELETE FROM tokens", "crowded")
        assert watch.code().name == "UNAUTHENTICATED"
        assert all(it.code().name != "OK" for it in calls if it.done())
    finally:
        holder.send_signal(signal.SIGINT)
