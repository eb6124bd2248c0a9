"""Files that workers read where they lie, in a folder and on S3."""

import gzip
import os
import shutil
import sys
import uuid
from pathlib import Path

import boto3
import forms
import grpc
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from processes import Coordinator, Process, free_port, is_listening, wait_until
from support import FAST, table_of, triplet
from triplet.v1 import pipeline_service_pb2 as pipeline
from triplet.v1 import pipeline_service_pb2_grpc, transit_pb2

NM = 846 + 0.025 * np.arange(961)


def save_epochs(star, path, rows):
    """A table as in Gaia DR4, from each transit's source, its id and its velocity."""
    table = Table(rows=[row[:2] for row in rows], names=["source_id", "transit_id"])
    table["obs_time_rv"] = 2000.0 + 10 * table["transit_id"]
    table["flux"] = [forms.resampled(star, NM / (1 + row[2] / 299_792.458)) for row in rows]
    table["flux_error"] = np.full((len(rows), len(NM)), 0.01)
    table.write(path, overwrite=True)


@pytest.fixture
def epochs(star):
    """A folder in which star 7 has transits in two files."""
    folder = Path("archive/epochs").resolve()
    (folder / "later").mkdir(parents=True)
    save_epochs(star, folder / "a.fits", [(7, 1, 10), (7, 2, 14), (9, 3, -50)])
    save_epochs(star, folder / "later/b.parquet", [(7, 4, 12), (11, 5, 80)])
    (folder / "README.md").write_text("No spectrum.")
    return folder


@pytest.fixture
def coordinator(postgres):
    return Coordinator(*postgres.create(f"in_place_{uuid.uuid4().hex}"))


def submit(coordinator, *arguments, status=0, **options):
    return coordinator("submit", *FAST, "--wait", *arguments, status=status, **options)


def velocities(coordinator):
    """By transit id, of the latest run."""
    coordinator.catalogue()
    transits = pd.read_csv("exported/transits.csv").dropna(subset="radial_velocity")
    return dict(zip(transits.transit_id, transits.radial_velocity, strict=True))


def test_a_folder_gives_the_catalogue_of_its_upload_with_the_submitters_flags(
    star, epochs, coordinator
):
    # It has no ids, and does not say its medium.
    Table(star, names=["wavelength", "flux", "flux_error"]).write(epochs / "lone.csv")
    flags = ["--medium=air", "--resolution=11000"]
    started = coordinator("submit", *FAST, *flags, "--in-place", "archive/../archive/epochs")
    assert table_of(started).transits.isna().all()

    coordinator.worker("--inputs=archive", TRIPLET_UNIT="micron")
    assert table_of(coordinator("status", "--wait")).transits[0] == 6
    in_place = coordinator.catalogue()
    again = table_of(submit(coordinator, *flags, "--in-place", epochs))
    assert (again.transits[0], again.reused[0]) == (6, again.tasks[0])
    listed = table_of(coordinator("dataset", "list"))
    assert (listed.batches[0], listed.uploaded_bytes[0] < 2000) == (3, True)

    submit(coordinator, *flags, epochs, "--dataset=uploaded")
    assert coordinator.catalogue() == in_place


def test_a_changed_file_fails_the_run_until_it_is_registered_again(star, epochs, coordinator):
    coordinator("submit", "--in-place", epochs, *FAST)
    save_epochs(star, epochs / "a.fits", [(7, 1, 30), (9, 3, -50)])
    coordinator.worker("--inputs", epochs)
    complaint = coordinator("status", "--wait", status=1).stderr
    assert f"{epochs}/a.fits: has changed since it was registered" in complaint

    assert table_of(submit(coordinator, "--in-place", epochs)).transits[0] == 4
    assert velocities(coordinator) == pytest.approx({1: 30, 3: -50, 4: 12, 5: 80}, abs=2)

    # An upload corrects a file's transit, and a later file corrects the upload's.
    save_epochs(star, "upload.fits", [(9, 3, -20), (11, 5, 60)])
    coordinator("submit", "--no-run", "upload.fits")
    save_epochs(star, epochs / "c.fits", [(11, 5, 40)])
    assert table_of(submit(coordinator, "--in-place", epochs)).transits[0] == 7
    assert velocities(coordinator) == pytest.approx({1: 30, 3: -20, 4: 12, 5: 40}, abs=2)

    save_epochs(star, epochs / "d.fits", [(13, 6, 0)])
    daily = table_of(submit(coordinator, "--in-place", epochs, "--daily"))
    assert (daily.transits[0], daily.reused[0] > 0) == (8, True)
    assert velocities(coordinator) == pytest.approx({1: 30, 3: -20, 4: 12, 5: 40, 6: 0}, abs=2)


def test_a_file_that_is_gone_bad_crowded_or_not_allowed_fails_its_run_by_name(epochs, coordinator):
    archive, beside = epochs.parent, Path("archive-private").resolve()
    beside.mkdir()
    for path in [beside / "a.fits", archive / "gone.fits"]:
        shutil.copy(epochs / "a.fits", path)
    (archive / "link.fits").symlink_to(beside / "a.fits")
    table = Table.read(epochs / "a.fits")
    table["obs_time_rv"][1] = 1e9
    table.write(archive / "bad_row.fits")
    rows = (f"{star},{850 + i / 4},{1 + i % 3}\n" for star in range(12_001) for i in range(40))
    text = "source_id,wavelength_vac,flux\n" + "".join(rows)
    (archive / "crowded.csv.gz").write_bytes(gzip.compress(text.encode(), 1))
    causes = {
        archive / "gone.fits": "has gone since it was registered",
        archive / "bad_row.fits": "between the years",
        archive / "crowded.csv.gz": "more than the 12000 spectra",
        archive / "link.fits": "none of this worker's --inputs",
        beside / "a.fits": "none of this worker's --inputs",
    }
    for path in causes:
        coordinator("submit", "--in-place", path, "--dataset", path.name, *FAST)
    (archive / "gone.fits").unlink()
    worker = coordinator.worker("--inputs", archive)
    for path, cause in causes.items():
        complaint = coordinator("status", "--wait", "--dataset", path.name, status=1).stderr
        assert f"{path}: " in complaint
        assert cause in complaint

    worker.stop()
    coordinator.worker(TRIPLET_INPUTS=f"{archive},{beside}")
    assert table_of(coordinator("retry", "--wait", "--dataset=link.fits")).transits[0] == 3


def test_a_worker_reads_nothing_unless_told_and_no_location_climbs_out_of_a_folder(
    epochs, coordinator
):
    coordinator.worker()
    complaint = submit(coordinator, "--in-place", epochs, status=1).stderr
    assert "none of this worker's --inputs" in complaint

    stub = pipeline_service_pb2_grpc.PipelineServiceStub(grpc.insecure_channel(coordinator.address))
    header = pipeline.BatchHeader(dataset="default", idempotency_key="key")
    for location in [f"{epochs}/../other.fits", "s3://bucket/open/../closed/a.fits", "a.fits"]:
        file = transit_pb2.FileInPlace(location=location, size_bytes=1, version="1")
        parts = [{"header": header}, {"reduced": transit_pb2.ReducedTransits(file_in_place=file)}]
        with pytest.raises(grpc.RpcError, match="give an absolute path"):
            stub.UploadBatch(pipeline.UploadBatchRequest(**part) for part in parts)


def test_what_cannot_be_read_in_place_is_refused_by_name_before_anything_is_sent(epochs, mission):
    Path("huge.fits").touch()
    os.truncate("huge.fits", (256 << 20) + 1)
    Path("list.csv").write_text("file\nhuge.fits\n")
    for arguments, cause in [
        ([epochs, "huge.fits"], "huge.fits: holds more than the 256 MB"),
        (["missing.fits"], "missing.fits: cannot be found"),
        (mission, "a raw dataset cannot be read in place"),
        (["--list=list.csv"], "--list cannot go with --in-place"),
        ([epochs, "--barycentric-correction=auto"], "--barycentric-correction auto joins stars"),
    ]:
        nobody = f"--server=http://127.0.0.1:{free_port()}"
        assert cause in triplet("submit", nobody, "--in-place", *arguments, status=1).stderr


def test_s3_gives_the_catalogue_of_an_upload_and_a_changed_object_fails_the_run(
    epochs, coordinator
):
    port = free_port()
    Process(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)
    wait_until("S3 listens", lambda: is_listening(port))
    endpoint = f"http://127.0.0.1:{port}"
    login = {f"aws_{key}": "dummy" for key in ["access_key_id", "secret_access_key"]}
    s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **login)
    s3.create_bucket(Bucket="archive")
    for name in ["a.fits", "later/b.parquet", "README.md"]:
        s3.upload_file(epochs / name, "archive", f"dr4/all epochs/{name}")
    s3.put_object(Bucket="archive", Key="dr4/all epochs/later/")
    for key in ["dr4/changed.fits", "dr4/gone.fits", "dr4-private/a.fits"]:
        s3.upload_file(epochs / "a.fits", "archive", key)
    variables = {name.upper(): value for name, value in login.items()}
    variables |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true"}

    causes = {
        "s3://archive/dr4/changed.fits": "has changed",
        "s3://archive/dr4/gone.fits": "has gone",
        "s3://archive/dr4-private/a.fits": "is, or links to, a file that lies beneath none",
    }
    place, environment = "s3://archive/dr4/all epochs", os.environ | variables
    for each in [*causes, place]:
        coordinator("submit", "--in-place", each, "--dataset", each, *FAST, env=environment)
    same_size = (epochs / "a.fits").read_bytes()[:-1] + b"\1"
    s3.put_object(Bucket="archive", Key="dr4/changed.fits", Body=same_size)
    s3.delete_object(Bucket="archive", Key="dr4/gone.fits")
    coordinator.worker("--inputs=s3://archive/dr4", **variables)
    for each, cause in causes.items():
        complaint = coordinator("status", "--wait", "--dataset", each, status=1).stderr
        assert f"{each}: {cause}" in complaint

    assert table_of(coordinator("status", "--wait", "--dataset", place)).transits[0] == 5
    in_place = [line.replace(place, str(epochs)) for line in coordinator.catalogue()]
    submit(coordinator, epochs)
    assert coordinator.catalogue() == in_place
