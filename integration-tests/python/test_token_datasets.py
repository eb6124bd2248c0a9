"""Tokens that are limited to datasets."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from processes import ADMIN, Coordinator
from support import table_of, triplet
from test_access import CALLS, PAGES, get, status_of_call
from test_limits import header, reduced, stub
from test_revocation import bearing, create
from triplet.v1 import admin_service_pb2 as admin
from triplet.v1 import admin_service_pb2_grpc as admin_grpc
from triplet.v1 import pipeline_service_pb2 as api

BY_SELECTOR = ["CancelRun", "RetryRun", "GetRun", "WatchRun", "GetSource", "GetVerification"]
BY_SELECTOR += ["StreamSources", "StreamTransits", "StreamCalibrations", "StreamMeanSpectra"]
BY_NAME = ["UploadBatch", "StartRun", "TriggerSchedule"]
LISTS = ["ListRuns", "ListSchedules", "ListDatasets"]


@pytest.fixture
def shared(spectrum):
    """Run 1 is of `mine` and run 2 of `secret`, each with a schedule. The token is for `mine`."""
    coordinator = Coordinator(f"--admin-token={ADMIN}")
    coordinator.worker("--token", ADMIN)
    for name in ["mine", "secret"]:
        flags = ["--dataset", name, "--token", ADMIN]
        coordinator("submit", spectrum, "--wait", *flags)
        coordinator("schedule", "add", f"of-{name}", "--cron", "0 0 29 2 *", *flags)
    return coordinator, create(coordinator, "it", "submit", "--dataset=mine", "--dataset=new")


def outcome(call, request, token):
    """The status of a call, and all that it says."""
    try:
        reply = call(request, **bearing(token))
        return "OK", str(list(reply) if isinstance(reply, grpc.Call) else reply)
    except grpc.RpcError as error:
        return error.code().name, error.details()


def test_no_call_reaches_another_dataset(shared):
    coordinator, token = shared
    pipeline = stub(coordinator)
    of_clients = [names.split() for names, roles in CALLS.items() if "submit" in roles]
    assert sorted(it for names in of_clients for it in names) == sorted(
        BY_SELECTOR + BY_NAME + LISTS
    )

    def ask(name, token=token, **selector):
        return outcome(getattr(pipeline, name), getattr(api, f"{name}Request")(run=selector), token)

    for name in BY_SELECTOR:
        own = ask(name, ADMIN, run_id=1)
        assert ask(name) == ask(name, run_id=1) == ask(name, dataset="mine") == own, name
        code, words = ask(name, run_id=99)
        assert ask(name, run_id=2) == (code, words.replace("99", "2")), name
        assert code == ask(name, run_id=2, dataset="mine")[0] == "NOT_FOUND", name
        assert ask(name, dataset="new")[0] == "NOT_FOUND", name
        for dataset in ["secret", "absent"]:
            assert ask(name, run_id=1, dataset=dataset)[0] == "PERMISSION_DENIED", name

    runs = pipeline.ListRuns(api.ListRunsRequest(limit=1), **bearing(token)).runs
    assert [it.run_id for it in runs] == [1]
    assert list(table_of(coordinator("dataset", "list", "--token", token)).dataset) == ["mine"]
    assert list(table_of(coordinator("schedule", "list", "--token", token)).name) == ["of-mine"]

    def by_name(dataset):
        requests = [
            (pipeline.UploadBatch, iter([header(dataset), reduced()])),
            (pipeline.TriggerSchedule, api.TriggerScheduleRequest(name=f"of-{dataset}")),
            (pipeline.StartRun, api.StartRunRequest(dataset=dataset)),
            (pipeline.ListRuns, api.ListRunsRequest(dataset=dataset)),
        ]
        return [outcome(call, request, token)[0] for call, request in requests]

    assert by_name("secret") == ["PERMISSION_DENIED", "NOT_FOUND", *["PERMISSION_DENIED"] * 2]
    assert by_name("mine") == ["OK"] * 4
    assert by_name("new") == ["OK", "NOT_FOUND", "OK", "OK"]
    datasets = table_of(coordinator("dataset", "list", "--token", ADMIN)).set_index("dataset")
    assert (datasets.batches["secret"], datasets.runs["secret"]) == (1, 1)


def test_no_page_shows_another_dataset(shared):
    coordinator, token = shared
    coordinator("export", "-o", "out", "--token", token)
    source_id = Path("out/sources.csv").read_text().splitlines()[1].split(",")[0]

    def page(path, token, run_id=1):
        url = coordinator.dashboard + path.format(run_id=run_id, source_id=source_id)
        reply = get(url, Authorization=f"Bearer {token}")
        return reply.status, reply.read().decode()

    for path in PAGES:
        status, text = page(path, token)
        assert status == (403 if path == "/metrics" else 200), path
        assert "secret" not in text, path
        if "run_id" in path:
            assert page(path, ADMIN, 2)[0] == 200
            status, text = page(path, token, 2)
            assert (status, "secret" in text) == (404, False), path
    words = ["mine", "of-mine", "secret", "of-secret", "live workers"]
    assert [it in page("/", ADMIN)[1] for it in words] == [True] * 5
    assert [it in page("/", token)[1] for it in words] == [True, True, False, False, False]


def test_limits_are_listed_last_and_only_readers_and_submitters_have_them(postgres):
    flags = postgres.create("limited")
    coordinator = Coordinator(*flags, f"--admin-token={ADMIN}")
    token = create(coordinator, "some", "read", "--dataset=b", "--dataset=a,1", "--dataset=b")
    create(coordinator, "all", "read")
    refused = ["token", "create", "refused", "--token", ADMIN]
    for roles in ["worker", "admin", "read,worker"]:
        said = coordinator(*refused, "--role", roles, "--dataset=a", status=1).stderr
        assert "without --dataset" in said
    assert "1 to 200" in coordinator(*refused, "--role=read", "--dataset=", status=1).stderr
    listed = table_of(coordinator("token", "list", "--token", ADMIN)).fillna("")
    assert list(listed) == ["name", "roles", "created_at", "datasets"]
    assert list(listed.datasets) == ["", "a,1|b"]

    postgres.sql("UPDATE tokens SET roles = '{admin}'", "limited")
    restarted = Coordinator(*flags)
    channel = grpc.insecure_channel(restarted.address)
    for call in ["AdminService/CreateToken", "WorkerService/ReadPart"]:
        assert status_of_call(channel, f"/triplet.v1.{call}", token) == "PERMISSION_DENIED"


def test_a_coordinator_that_ignores_the_limit_leaves_no_token_behind():
    tokens = set()

    class Released(admin_grpc.AdminServiceServicer):
        def CreateToken(self, request, _):  # noqa: N802
            tokens.add(request.name)
            return admin.CreateTokenResponse(secret=ADMIN)

        def RevokeToken(self, request, _):  # noqa: N802
            tokens.remove(request.name)
            return admin.RevokeTokenResponse()

    server = grpc.server(ThreadPoolExecutor(1))
    admin_grpc.add_AdminServiceServicer_to_server(Released(), server)
    flags = ["--role=read", f"--server=127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"]
    server.start()
    triplet("token", "create", "all", *flags)
    done = triplet("token", "create", "some", "--dataset=a", *flags, status=1)
    server.stop(None)
    assert (done.stdout, tokens) == ("", {"all"})
    assert "upgrade the coordinator" in done.stderr
