"""Submits spectra to a Triplet coordinator, waits, and gets their velocities as an astropy table.

Usage, with grpcio, grpcio-tools and astropy installed:

    python -m grpc_tools.protoc -I proto --python_out=. --grpc_python_out=. proto/triplet/v1/*.proto
    PYTHONPATH=. python examples/submit.py 127.0.0.1:50051 GAIA_MEAN_SPECTRUM.csv...
"""

import sys
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import grpc
from astropy import units
from astropy.table import MaskedColumn, Table
from triplet.v1 import pipeline_service_pb2 as api
from triplet.v1 import pipeline_service_pb2_grpc as services
from triplet.v1 import transit_pb2 as transits


def read(path: Path) -> transits.ReducedTransit:
    """Reads a spectrum with the Gaia archive's columns: vacuum nm, at rest."""
    table = Table(Table.read(path), masked=True)
    flux, error = (table[name].filled(float("nan")) for name in ("flux", "flux_error"))
    return transits.ReducedTransit(
        transit=transits.Transit(source_id=table["source_id"][0], frame=transits.FRAME_REST),
        segments=[transits.Segment(wavelength_nm=table["wavelength"], flux=flux, flux_error=error)],
    )


def upload(dataset: str, paths: Iterable[Path]) -> Iterator[api.UploadBatchRequest]:
    """Gives the messages of one batch, which may hold 4096 spectra."""
    yield api.UploadBatchRequest(header=api.BatchHeader(dataset=dataset, idempotency_key="all"))
    for path in paths:
        yield api.UploadBatchRequest(reduced=transits.ReducedTransits(transits=[read(path)]))


def velocities(address: str, paths: Iterable[Path]) -> Table:
    """Gives a row for each star."""
    dataset = f"python-{uuid.uuid4()}"
    with grpc.insecure_channel(address) as channel:
        pipeline = services.PipelineServiceStub(channel)
        pipeline.UploadBatch(upload(dataset, paths))
        run = pipeline.StartRun(api.StartRunRequest(dataset=dataset)).run
        chosen = api.RunSelector(run_id=run.run_id)
        *_, last = pipeline.WatchRun(api.WatchRunRequest(run=chosen))
        if last.run.state != api.RUN_STATE_SUCCEEDED:
            raise RuntimeError(f"run {run.run_id} did not succeed: {last.run.failure}")
        pages = pipeline.StreamSources(api.StreamSourcesRequest(run=chosen))
        sources = [source for page in pages for source in page.sources]

    table = Table({"source_id": [source.source_id for source in sources]})
    for name in ("radial_velocity", "radial_velocity_error"):
        # An absent field reads as 0, which would pass for a velocity.
        absent = [not source.HasField(name) for source in sources]
        values = [getattr(source, name) for source in sources]
        table[name] = MaskedColumn(values, mask=absent, unit=units.km / units.s)
    for name in ("flags", "excluded_because"):
        table[name] = ["|".join(getattr(source, name)) for source in sources]
    return table


if __name__ == "__main__":
    velocities(sys.argv[1], map(Path, sys.argv[2:])).write(sys.stdout, format="ascii.ecsv")
