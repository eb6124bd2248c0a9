"""Hostile, oversized, hasty and slow clients."""

import threading
from pathlib import Path

import grpc
import pytest
from processes import Coordinator, wait_until
from support import table_of
from triplet.v1 import pipeline_service_pb2 as api
from triplet.v1 import raw_pb2 as raw
from triplet.v1 import transit_pb2 as transits
from triplet.v1.pipeline_service_pb2_grpc import PipelineServiceStub

NAN, INFINITY = float("nan"), float("inf")
NM = [850.0, 850.1, 850.2]


def stub(coordinator):
    return PipelineServiceStub(grpc.insecure_channel(coordinator.address))


def header(dataset="sky", key="key"):
    return api.UploadBatchRequest(header=api.BatchHeader(dataset=dataset, idempotency_key=key))


def reduced(count=1, nm=NM, flux=(1, 1, 1), errors=(), power=None, **transit):
    segment = transits.Segment(wavelength_nm=nm, flux=flux, flux_error=errors)
    one = transits.ReducedTransit(transit=transit, segments=[segment], resolving_power=power)
    return api.UploadBatchRequest(reduced=transits.ReducedTransits(transits=[one] * count))


def raw_batch(**tables):
    return api.UploadBatchRequest(raw=raw.RawBatch(**tables))


def refusal(call, request):
    with pytest.raises(grpc.RpcError) as caught:
        call(request, timeout=120)
    return caught.value.code().name


def stored(coordinator):
    return len(table_of(coordinator("dataset", "list"))), len(list(Path().glob("*/store/*/*")))


def test_hostile_and_oversized_uploads_store_nothing():
    coordinator = Coordinator()
    upload = stub(coordinator).UploadBatch
    hostile = [
        reduced(nm=[850, NAN, 851]),
        reduced(nm=[850, 851, INFINITY]),
        reduced(flux=[1, 1]),
        reduced(errors=[1]),
        reduced(count=0),
        reduced(power=NAN),
        reduced(obmt=NAN),
        reduced(obmt=1e300),
        reduced(barycentric_correction=NAN),
        reduced(fov=9),
        reduced(file="x" * 5000),
        raw_batch(transits=[{}]),
        raw_batch(virtual_objects=[{"row": 4, "readout_obmt": [NAN] * 3, "adu": b"123"}]),
        raw_batch(attitude=[{"obmt": -1e30}]),
        api.UploadBatchRequest(mission=raw.Mission()),
        header(),
    ]
    uploads = [[header(), reduced(), it] for it in hostile if it.reduced.transits]
    uploads += [[header(), it] for it in hostile]
    uploads += [[], [header()], [reduced()], [header(), reduced(), raw_batch()]]
    uploads += [[header(name), reduced()] for name in ["", "a\0b", "x" * 201]]
    for messages in uploads:
        assert refusal(upload, iter(messages)) == "INVALID_ARGUMENT", messages

    large = raw_batch(virtual_objects=[{"adu": bytes(60 << 20)}])
    too_large = raw_batch(virtual_objects=[{"adu": bytes(65 << 20)}])
    for content in [[reduced(count=4097)], [too_large], [large] * 5]:
        assert refusal(upload, iter([header(), *content])) == "RESOURCE_EXHAUSTED"
    assert stored(coordinator) == (0, 0)

    name = "../../x'; DROP TABLE runs; --"
    upload(iter([header(name, name), reduced()]))
    assert table_of(coordinator("dataset", "list")).dataset[0] == name
    assert stored(coordinator) == (1, 1)


def stalled(go_on):
    yield header("slow")
    yield reduced()
    go_on.wait()


def test_an_upload_that_is_cancelled_half_way_stores_nothing():
    coordinator, go_on = Coordinator("--max-calls=1"), threading.Event()
    pipeline = stub(coordinator)
    for _ in range(30):
        call = pipeline.UploadBatch.future(stalled(go_on))
        go_on.wait(0.03)
        call.cancel()
    go_on.set()
    # An empty upload is found invalid only once it has a place.
    wait_until(
        "its place is free", lambda: refusal(pipeline.UploadBatch, iter([])) == "INVALID_ARGUMENT"
    )
    assert stored(coordinator) == (0, 0)


def test_slow_clients_fill_their_own_places_and_the_workers_go_on(spectrum):
    coordinator, go_on = Coordinator("--max-calls=4"), threading.Event()
    pipeline = stub(coordinator)
    coordinator("submit", spectrum)
    uploads = [pipeline.UploadBatch.future(stalled(go_on)) for _ in range(5)]
    try:
        refused = wait_until("one is refused", lambda: [it for it in uploads if it.done()])
        assert refused[0].code().name == "RESOURCE_EXHAUSTED"
        watchers = [pipeline.WatchRun(api.WatchRunRequest()) for _ in range(4)]
        assert all(next(it).run.state == api.RUN_STATE_RUNNING for it in watchers)
        assert refusal(pipeline.GetRun, api.GetRunRequest()) == "RESOURCE_EXHAUSTED"
        coordinator("token", "list")
        coordinator.worker()
        assert all(list(it)[-1].run.state == api.RUN_STATE_SUCCEEDED for it in watchers)
    finally:
        go_on.set()


def test_hasty_calls_are_told_to_wait_and_our_client_does(spectrum):
    coordinator = Coordinator("--max-rate=1")
    pipeline = stub(coordinator)
    calls = [pipeline.ListRuns.future(api.ListRunsRequest()) for _ in range(50)]
    assert {call.code().name for call in calls} == {"OK", "RESOURCE_EXHAUSTED"}
    assert table_of(coordinator("submit", spectrum)).state[0] == "running"


def test_a_repeated_start_gives_one_run(spectrum):
    coordinator = Coordinator()
    coordinator("submit", spectrum, "--no-run")
    start = stub(coordinator).StartRun
    keys = ["a", "a", "b", "", ""]
    runs = [start(api.StartRunRequest(dataset="default", idempotency_key=it)).run for it in keys]
    assert [run.run_id for run in runs] == [1, 1, 2, 3, 4]
