"""What is stored: deleting it, backing it up, and opening it with another version."""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from processes import Coordinator
from support import ROOT, table_of, triplet

STATES = sorted(ROOT.glob("integration-tests/stored/*.tar.xz"))


def blobs(store):
    return set(Path(store).glob("*/*"))


def test_collecting_frees_a_deleted_dataset_and_keeps_what_another_shares(postgres, spectrum):
    coordinator = Coordinator(*postgres.create("collected"))
    worker = coordinator.worker()
    coordinator("submit", spectrum, "--dataset=kept", "--wait")
    expected, kept = coordinator.catalogue(), blobs("store-collected")
    coordinator("submit", spectrum, "--dataset=gone", "--wait")
    coordinator("submit", shutil.copy(spectrum, "other.csv"), "--dataset=gone", "--wait")
    worker.stop()
    coordinator("reprocess", "--dataset=gone", "--recipe=dr2")
    for arguments in [["delete", "gone"], ["collect"]]:
        assert "under way" in coordinator("dataset", *arguments, status=1).stderr
    coordinator("cancel")
    coordinator("dataset", "delete", "gone")
    Path(f"{min(kept)}#1").write_text("what a killed writer left")
    Path("store-collected/notes.txt").write_text("not ours")
    assert blobs("store-collected") > kept

    coordinator("dataset", "collect")
    assert blobs("store-collected") == kept
    assert Path("store-collected/notes.txt").exists()
    assert coordinator.catalogue() == expected
    coordinator("dataset", "delete", "kept")
    coordinator("dataset", "collect")
    assert not blobs("store-collected")
    assert postgres.sql("TABLE transit_results; TABLE tasks; TABLE parts", "collected") == ""


def test_a_backup_restored_elsewhere_exports_the_same_catalogue(postgres, mission, undisturbed):
    """It is taken while the run is under way, and each copy finishes that run."""
    original = Coordinator(*postgres.create("original"), "--lease-seconds=5")
    worker = original.worker()
    original("submit", *mission)
    worker.word_after('task done stage="calibration_preparation')
    dump = postgres.run("pg_dump", "--format=custom", postgres.url("original")).stdout
    shutil.copytree("store-original", "store-restored", ignore=shutil.ignore_patterns("*#*"))
    flags = postgres.create("restored")
    postgres.run("pg_restore", "--no-owner", "-d", postgres.url("restored"), input=dump)
    restored = Coordinator(*flags)
    restored.worker()
    for each in (original, restored):
        each("status", "--wait")
        assert each.catalogue() == undisturbed


def test_a_copy_of_a_stopped_data_folder_is_a_backup(spectrum):
    coordinator = Coordinator("--data-dir=data")
    coordinator.worker("--exit-when-idle=2")
    coordinator("submit", spectrum, "--wait")
    expected = coordinator.catalogue()
    assert coordinator.stop() == 0
    with tarfile.open("backup.tar", "w") as archive:
        archive.add("data")
    shutil.rmtree("data")
    with tarfile.open("backup.tar") as archive:
        archive.extractall("elsewhere", filter="tar")
    assert Coordinator("--data-dir=elsewhere/data").catalogue() == expected


def test_newer_formats_and_strange_stores_are_refused(postgres, spectrum):
    flags = postgres.create("newer")
    coordinator = Coordinator(*flags)
    coordinator("submit", spectrum)
    (blob,) = blobs("store-newer")
    blob.write_bytes(b"TRIPLET\x02" + blob.read_bytes()[8:])
    coordinator.worker()
    assert "newer Triplet" in coordinator("status", "--wait", status=1).stderr
    assert "not the coordinator's" in coordinator("worker", "--store=other", status=1).stderr

    def refusal(*flags):
        addresses = ["--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
        return triplet("serve", *addresses, *flags, status=1).stderr

    assert "restore it whole" in refusal(flags[0], "--store=empty")
    assert "another database" in refusal(postgres.create("stranger")[0], flags[1])
    postgres.sql("INSERT INTO _sqlx_migrations VALUES (9999, '', now(), true, '', 0)", "newer")
    assert "newer Triplet" in refusal(*flags)

    Path("raw").mkdir()
    Path("raw/dataset.toml").write_text("format_version = 2")
    assert "newer Triplet" in triplet("run", "raw", "-o", "out", status=1).stderr


@pytest.mark.parametrize("state", STATES or ["none is committed"], ids=lambda it: Path(it).name)
def test_a_stored_state_opens_whole(state, postgres):
    with tarfile.open(state) as archive:
        archive.extractall(filter="data")
    database = f"state_{STATES.index(state)}"
    url, _ = postgres.create(database)
    postgres.sql(Path("database.sql").read_text(), database)
    token = ["--token", Path("token").read_text().strip()]
    coordinator = Coordinator(url, "--store=store", "--require-tokens")

    for folder in Path("exports").iterdir():
        coordinator("export", "-o", "now", "--run", folder.name, "--mean-spectra", *token)
        for path in folder.rglob("*.csv"):
            then = pd.read_csv(path, dtype=str)
            now = pd.read_csv("now" / path.relative_to(folder), dtype=str)
            pd.testing.assert_frame_equal(now[then.columns], then)
        shutil.rmtree("now")
    assert list(table_of(coordinator("schedule", "list", *token)).name) == ["yearly"]

    # The stored batches and recipes still run, and give the velocities that they gave.
    coordinator.worker(*token)
    for run in table_of(coordinator("status", *token)).itertuples():
        postgres.sql(f"UPDATE runs SET state = 'cancelled' WHERE run_id = {run.run_id}", database)
        postgres.sql("UPDATE tasks SET digest = task_id", database)
        again = table_of(coordinator("retry", "--run", run.run_id, "--wait", *token))
        assert (again.transits[0], again.reused[0]) == (run.transits, 0)
        coordinator("export", "-o", "again", *token)
        then, now = (pd.read_csv(f"{it}/sources.csv") for it in (f"exports/{run.run_id}", "again"))
        assert list(now.source_id) == list(then.source_id)
        misses = abs(now.radial_velocity - then.radial_velocity) / then.radial_velocity_error
        assert misses.max() < 3
        assert misses.count() == then.radial_velocity.count() > 0
