"""Tokens, roles and TLS, from grpcio and Python's own HTTP client."""

import base64
import http.client
import os
import re
import ssl
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import grpc
import pytest
from processes import ADMIN, Coordinator, wait_until
from support import ROOT, triplet
from triplet.v1 import admin_service_pb2, pipeline_service_pb2, worker_service_pb2

READERS, SUBMITTERS, WORKERS = ["read", "submit"], ["submit"], ["worker"]

# Who may call, besides an admin.
CALLS = {
    "UploadBatch StartRun CancelRun RetryRun TriggerSchedule": SUBMITTERS,
    "ListRuns GetRun WatchRun GetSource GetVerification ListSchedules ListDatasets": READERS,
    "StreamSources StreamTransits StreamCalibrations StreamMeanSpectra": READERS,
    "LeaseTask Heartbeat CompleteTask FailTask ReadPart WriteBlob": WORKERS,
    "PutSchedule DeleteSchedule DeleteDataset CollectUnused": [],
    "CreateToken ListTokens RevokeToken": [],
}
OTHER_CALLS = {
    "/grpc.health.v1.Health/Watch": READERS,
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo": READERS,
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": READERS,
    "/triplet.v1.PipelineService/NotYetWritten": [],
}
OPEN_PAGES = ["/healthz", "/readyz"]
PAGES = ["/", "/runs/{run_id}", "/runs/{run_id}/sources", "/runs/{run_id}/sources/{source_id}"]
PAGES += ["/live.js", "/metrics"]


def status_of_call(channel, path, token):
    metadata = [("authorization", f"Bearer {token}")] if token else []
    replies = channel.stream_stream(path)(iter([b""]), metadata=metadata, timeout=60)
    try:
        next(replies, None)
    except grpc.RpcError as error:
        return error.code().name
    replies.cancel()
    return "OK"


def get(url, **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc)
    if parts.scheme == "https":
        context = ssl.create_default_context(cafile="ca.pem")
        connection = http.client.HTTPSConnection(parts.netloc, context=context)
    connection.request("GET", parts.path, headers=headers)
    return connection.getresponse()


def test_every_call_answers_only_its_roles(secure):
    coordinator, tokens = secure
    by_name = {name: roles for names, roles in CALLS.items() for name in names.split()}
    modules = [admin_service_pb2, pipeline_service_pb2, worker_service_pb2]
    services = [it for module in modules for it in module.DESCRIPTOR.services_by_name.values()]
    paths = {f"/{it.full_name}/{m.name}": m.name for it in services for m in it.methods}
    protocol = "".join(path.read_text() for path in ROOT.glob("proto/**/*.proto"))
    assert sorted(by_name) == sorted(re.findall(r"^\s*rpc (\w+)", protocol, re.MULTILINE))
    assert sorted(by_name) == sorted(paths.values())

    credentials = grpc.ssl_channel_credentials(Path("ca.pem").read_bytes())
    channel = grpc.secure_channel(coordinator.address, credentials)
    for path, roles in ({it: by_name[name] for it, name in paths.items()} | OTHER_CALLS).items():
        for token in [None, "wrong", tokens["admin"][:-1]]:
            assert status_of_call(channel, path, token) == "UNAUTHENTICATED", path
        for role, token in tokens.items():
            status = status_of_call(channel, path, token)
            assert status not in {"UNAUTHENTICATED", "UNAVAILABLE"}, (path, role)
            assert (status != "PERMISSION_DENIED") == (role in [*roles, "admin"]), (path, role)
    assert status_of_call(channel, "/grpc.health.v1.Health/Check", None) == "OK"
    plain = grpc.insecure_channel(coordinator.address)
    assert status_of_call(plain, "/grpc.health.v1.Health/Check", None) == "UNAVAILABLE"


def test_every_page_answers_only_readers_and_no_token_is_logged_or_stored(secure, spectrum):
    coordinator, tokens = secure
    router = (ROOT / "server/src/dashboard/mod.rs").read_text()
    assert sorted(re.findall(r'\.route\(\s*"([^"]+)"', router)) == sorted(PAGES + OPEN_PAGES)
    Path("worker.token").write_text(tokens["worker"] + "\n")
    flags = ["--ca-cert=ca.pem", "--token-file=worker.token"]
    worker = coordinator.worker(*flags, TRIPLET_LOG="trace")
    submitter = os.environ | {"TRIPLET_TOKEN": tokens["submit"], "TRIPLET_CA_CERT": "ca.pem"}
    coordinator("submit", spectrum, "--wait", env=submitter)
    coordinator("export", "-o", "out", env=submitter)
    source_id = Path("out/sources.csv").read_text().splitlines()[1].split(",")[0]

    for page in PAGES:
        url = coordinator.dashboard + page.format(run_id=1, source_id=source_id)
        assert get(url).getheader("WWW-Authenticate").startswith("Basic")
        assert get(url).status == get(url, Authorization="Bearer wrong").status == 401
        for role, token in tokens.items():
            basic = "Basic " + base64.b64encode(f"anyone:{token}".encode()).decode()
            statuses = {get(url, Authorization=it).status for it in [basic, f"Bearer {token}"]}
            assert statuses == {403 if role == "worker" else 200}, (page, role)
    assert [get(coordinator.dashboard + page).status for page in OPEN_PAGES] == [200, 200]

    coordinator("token", "revoke", "worker", "--ca-cert=ca.pem", "--token", tokens["admin"])
    assert wait_until("it is refused", worker.poll) == 1
    assert "revoked" in worker.log()
    assert coordinator.stop() == 0
    secrets = [ADMIN, *tokens.values()]
    patterns = [flag for secret in secrets for flag in ("-e", secret[-24:])]
    search = ["grep", "-rlF", *patterns, "data", coordinator.log_path, worker.log_path]
    assert subprocess.run(search, capture_output=True, check=False).returncode == 1


def test_the_dashboard_on_loopback_refuses_another_host_name():
    url = Coordinator().dashboard + "/"
    hosts = ["localhost:8080", "[::1]:1", "127.0.0.1", "evil.example", "localhost.evil.example"]
    assert [get(url, Host=host).status for host in hosts] == [200, 200, 200, 403, 403]


@pytest.mark.parametrize(
    ("flags", "mend"),
    [
        # An address that is reserved for documentation, and so cannot be bound.
        (["--listen=192.0.2.1:1"], "--tls-cert"),
        (["--listen=127.0.0.1:0", "--http=192.0.2.1:1", "--require-tokens"], "--tls-cert"),
        (["--listen=127.0.0.1:0", "--http=127.0.0.1:0", "--require-tokens"], "ADMIN_TOKEN"),
        (["--admin-token=short"], "could be guessed"),
        (["--tls-cert=/dev/null", "--tls-key=/dev/null"], "no certificate"),
    ],
)
def test_a_coordinator_that_would_be_open_does_not_start(flags, mend):
    assert mend in triplet("serve", *flags, status=1).stderr


def test_a_database_that_has_tokens_stays_closed_without_the_flag():
    first = Coordinator(TRIPLET_ADMIN_TOKEN=ADMIN)
    token = first("token", "create", "mine", "--role=admin", "--token", ADMIN).stdout.strip()
    first.stop()
    second = Coordinator()
    for flags in [[], ["--token", ADMIN]]:
        assert "TRIPLET_TOKEN" in second("status", *flags, status=1).stderr
    second("status", "--token", token)
