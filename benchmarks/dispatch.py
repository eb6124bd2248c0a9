"""How many tasks a second a coordinator hands out and records, when they take no time.

Usage, with `triplet` on PATH and the protocol's modules generated as in examples/submit.py:
python benchmarks/dispatch.py
"""

import asyncio
import os
import tempfile
import time

import grpc
from service import Service, cpu_seconds
from triplet.v1 import pipeline_service_pb2 as api
from triplet.v1 import worker_service_pb2 as leases
from triplet.v1.pipeline_service_pb2_grpc import PipelineServiceStub
from triplet.v1.worker_service_pb2_grpc import WorkerServiceStub

WORKERS = 200
TASKS = 10_000


async def work(address: str, request: leases.LeaseTaskRequest) -> None:
    """Completes each task at once and with no output, on a connection of its own."""
    options = [("grpc.use_local_subchannel_pool", 1)]
    async with grpc.aio.insecure_channel(address, options) as channel:
        stub = WorkerServiceStub(channel)
        while True:
            if (leased := await stub.LeaseTask(request)).HasField("lease"):
                await stub.CompleteTask(leases.CompleteTaskRequest(lease=leased.lease))


async def main(service: Service) -> None:
    """Uploads a batch for each task, connects the workers, and times the run."""
    pipeline = PipelineServiceStub(grpc.aio.insecure_channel(service.address))
    segment = {"wavelength_nm": [850, 851, 852], "flux": [1, 1, 1]}
    for number in range(TASKS):
        header = {"dataset": "empty", "idempotency_key": str(number)}
        batch = {"transits": [{"transit": {"source_id": number}, "segments": [segment]}]}
        parts = [api.UploadBatchRequest(header=header), api.UploadBatchRequest(reduced=batch)]
        await pipeline.UploadBatch(iter(parts))

    run = (await pipeline.StartRun(api.StartRunRequest(dataset="empty"))).run
    began, before = time.monotonic(), (cpu_seconds(service.process.pid), service.postgres_seconds())
    requests = (
        leases.LeaseTaskRequest(worker=str(number), code_version=run.code_version)
        for number in range(WORKERS)
    )
    workers = [asyncio.create_task(work(service.address, request)) for request in requests]
    async for state in pipeline.WatchRun(api.WatchRunRequest()):
        run = state.run
    seconds = time.monotonic() - began
    done = sum(stage.done_count for stage in run.stages)
    print(f"{done} tasks by {sum(not it.done() for it in workers)} workers: {done / seconds:.0f}/s")
    after = cpu_seconds(service.process.pid), service.postgres_seconds()
    for name, start, end in zip(("coordinator", "postgres"), before, after, strict=True):
        print(f"{name}: {1e3 * (end - start) / done:.2f} ms of CPU a task")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["TRIPLET_MAX_RATE"] = "100000"
        with Service() as running:
            asyncio.run(main(running))
