"""Traces and metrics over TLS, to collectors made of grpcio's server and Python's own."""

import os
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import grpc
import pytest
from processes import Coordinator, wait_until

pytestmark = pytest.mark.usefixtures("certificates")
OWN_CERTIFICATE = {"CLIENT_CERTIFICATE": "cert.pem", "CLIENT_KEY": "key.pem"}


def grpc_collector(received, is_mutual):
    class Handler(grpc.GenericRpcHandler):
        def service(self, call):
            def export(request, _):
                received.append((call.method, request))
                return b""

            return grpc.unary_unary_rpc_method_handler(export)

    key, certificate, authority = (Path(f"{it}.pem").read_bytes() for it in ["key", "cert", "ca"])
    credentials = grpc.ssl_server_credentials([(key, certificate)], authority, is_mutual)
    server = grpc.server(ThreadPoolExecutor(2), [Handler()])
    port = server.add_secure_port("127.0.0.1:0", credentials)
    server.start()
    return port, lambda: server.stop(None)


def http_collector(received, is_mutual):
    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            received.append((self.path, self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.send_header("Content-Length", "0")
            self.end_headers()

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile="ca.pem")
    context.load_cert_chain("cert.pem", "key.pem")
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_mode = ssl.CERT_REQUIRED if is_mutual else ssl.CERT_NONE
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_port, server.shutdown


@pytest.fixture(params=["grpc", "http/protobuf"])
def sending(request, postgres):
    """Starts a collector and a coordinator that has had one call. Gives that, and what arrives."""
    stops = []

    def start(settings, is_mutual=False, **variables):
        received = []
        collector = grpc_collector if request.param == "grpc" else http_collector
        port, stop = collector(received, is_mutual)
        stops.append(stop)
        settings = settings | {"ENDPOINT": f"https://127.0.0.1:{port}", "PROTOCOL": request.param}
        variables |= {f"OTEL_EXPORTER_OTLP_{name}": value for name, value in settings.items()}
        variables |= {"OTEL_METRIC_EXPORT_INTERVAL": "200", "OTEL_BSP_SCHEDULE_DELAY": "200"}
        coordinator = Coordinator(*postgres.create(f"otlp_{os.urandom(4).hex()}"), **variables)
        coordinator("status")
        return coordinator, received

    yield start
    for stop in stops:
        stop()


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"CERTIFICATE": "ca.pem"}, {}),
        (
            {
                "CERTIFICATE": "none",
                "TRACES_CERTIFICATE": "ca.pem",
                "METRICS_CERTIFICATE": "ca.pem",
            },
            {},
        ),
        ({}, {"SSL_CERT_FILE": "ca.pem"}),
        ({"CERTIFICATE": "ca.pem", **OWN_CERTIFICATE}, {"is_mutual": True}),
    ],
    ids=["named", "by-signal", "of-the-system", "mutual"],
)
def test_a_trusted_collector_gets_traces_and_metrics(sending, settings, options):
    coordinator, received = sending(settings, **options)

    def has_both():
        assert "WARN" not in coordinator.log()
        wanted = {"trace": b"PipelineService/ListRuns", "metrics": b"triplet_queue_depth"}
        return all(
            any(signal in path and words in content for path, content in received)
            for signal, words in wanted.items()
        )

    wait_until("both have come", has_both)
    assert coordinator.stop() == 0
    assert "collector takes nothing" not in coordinator.log()


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({}, "for https://, OTEL_EXPORTER_OTLP_CERTIFICATE"),
        ({"CERTIFICATE": "absent.pem"}, "absent.pem, which OTEL_EXPORTER_OTLP_CERTIFICATE names"),
        ({"CERTIFICATE": "key.pem"}, "holds no certificate"),
        ({"CERTIFICATE": "ca.pem", "CLIENT_KEY": "key.pem"}, "need each other"),
    ],
    ids=["unknown-authority", "no-file", "no-certificate", "lone-key"],
)
def test_without_trust_nothing_is_sent_and_work_goes_on(sending, settings, warning):
    coordinator, received = sending(settings)
    wait_until("it warns", lambda: "WARN" in coordinator.log())
    coordinator("status")
    assert coordinator.stop() == 0
    assert warning in coordinator.log()
    assert received == []
