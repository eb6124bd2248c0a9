"""A data folder made by Debian's Postgres, when that goes away and when conda-forge's 18 comes."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import mounts
import pytest
from processes import Coordinator
from support import table_of, triplet

PACKAGES, CACHE = Path("/usr/lib/postgresql"), Path("/var/cache")
OLD = max((int(it.parts[-3]) for it in PACKAGES.glob("*/bin/initdb")), default=None)
NEW = 18
UPGRADE = ["upgrade-postgres", "--data-dir=data"]


@pytest.fixture(scope="module")
def original(mission, tmp_path_factory):
    """A stopped folder with a finished run. What is fetched stays until the end."""
    if not (OLD and OLD < NEW and shutil.which("micromamba") and mounts.own_mounts()):
        pytest.skip(f"needs root, micromamba, and a Postgres of Debian's before {NEW}")
    folder = tmp_path_factory.mktemp("original")
    with mounts.emptied(CACHE):
        triplet("run", *mission, "-o", folder / "out", "--data-dir", folder / "data")
        assert major(folder / "data/postgres") == OLD
        yield folder / "data"


@pytest.fixture
def data(original):
    subprocess.run(["cp", "-a", original, "data"], check=True)
    return Path("data")


def major(cluster):
    return int(Path(cluster, "PG_VERSION").read_text())


def clusters(data):
    return {it.name for it in data.glob("postgres*") if it.is_dir()}


def served_catalogue():
    coordinator = Coordinator("--data-dir=data")
    found = coordinator.catalogue()
    assert coordinator.stop() == 0
    return found


def test_a_folder_opens_when_its_postgres_has_gone_and_moves_to_the_newest(data, undisturbed):
    with mounts.emptied(PACKAGES):
        addresses = ["--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
        alone = {"PATH": str(Path(shutil.which("triplet")).parent)}
        refusal = triplet("serve", *addresses, "--data-dir=data", status=1, env=alone)
        assert f"data/postgres: Postgres {OLD} is needed" in refusal.stderr
        assert served_catalogue() == undisturbed
        assert major("data/postgres") == OLD
        assert f"from Postgres {OLD} to {NEW}" in triplet(*UPGRADE).stderr
    assert (major("data/postgres"), major(f"data/postgres-{OLD}")) == (NEW, OLD)
    assert served_catalogue() == undisturbed
    assert "already" in triplet(*UPGRADE, "--to", NEW).stderr
    assert "cannot go back" in triplet(*UPGRADE, "--to", OLD, status=1).stderr

    # The way back that the manual gives.
    shutil.rmtree("data/postgres")
    (data / f"postgres-{OLD}").rename("data/postgres")
    assert served_catalogue() == undisturbed


def test_a_run_that_was_under_way_ends_after_the_upgrade(data, undisturbed, spectrum):
    coordinator = Coordinator("--data-dir=data")
    coordinator("submit", spectrum)
    assert coordinator.stop() == 0
    triplet(*UPGRADE, "--to", NEW, env=os.environ | {"PGOPTIONS": "-c no_such_setting=1"})
    assert (data / "postgres").stat().st_uid == (data / f"postgres-{OLD}").stat().st_uid != 0

    coordinator = Coordinator("--data-dir=data")
    coordinator.worker()
    assert table_of(coordinator("status", "--wait")).state[0] == "succeeded"
    assert table_of(coordinator("submit", spectrum, "--dataset=new", "--wait")).run_id[0] == 3
    assert "--take-over-store" in coordinator("dataset", "collect", status=1).stderr
    coordinator("dataset", "collect", "--take-over-store")
    assert coordinator.catalogue("--run=1") == undisturbed


@pytest.fixture
def new_programs(original):
    """Links to the programs of the new Postgres, where its unprivileged user can reach them."""
    fetched = CACHE / f"triplet/postgresql-{NEW}/bin"
    if not fetched.exists():
        subprocess.run(["cp", "-a", original, "fetching"], check=True)
        triplet("upgrade-postgres", "--data-dir=fetching", "--to", NEW)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        for name in ["initdb", "postgres", "pg_dump", "pg_restore", "vacuumdb"]:
            Path(folder, name).symlink_to(fetched / name)
        yield Path(folder)


@pytest.mark.parametrize("end", ["kill -9 $PPID", "echo no room >&2; exit 1"], ids=["kill", "fail"])
def test_an_upgrade_that_ends_half_way_loses_nothing(end, data, undisturbed, new_programs):
    dump = new_programs / "pg_dump"
    real, whole = dump.readlink(), Path("dump").resolve()
    dump.unlink()
    half = f"head -c $(($(wc -c < {whole}) / 2)) {whole}"
    dump.write_text(f'#!/bin/sh\n{real} "$@" > {whole}; {half}; {end}\n')
    dump.chmod(0o755)
    broken = os.environ | {"PATH": f"{new_programs}:{os.environ['PATH']}"}
    if "kill" in end:
        triplet(*UPGRADE, env=broken, status=-signal.SIGKILL)
        assert major("data/postgres.upgrading") == NEW
    else:
        refusal = triplet(*UPGRADE, env=broken, status=1).stderr
        assert f"stays on Postgres {OLD}" in refusal
        assert "no room" in refusal
        assert clusters(data) == {"postgres"}
    assert served_catalogue() == undisturbed
    assert (clusters(data), major("data/postgres")) == ({"postgres"}, OLD)


def test_an_upgrade_that_ends_between_its_renames_loses_nothing(data, undisturbed):
    triplet(*UPGRADE, "--to", NEW)
    (data / "postgres").rename("data/postgres.upgraded")
    assert served_catalogue() == undisturbed
    assert major("data/postgres") == NEW

    # One rename earlier, the old cluster is still the one that counts.
    (data / "postgres").rename("data/postgres.upgraded")
    (data / f"postgres-{OLD}").rename("data/postgres")
    assert served_catalogue() == undisturbed
    assert (clusters(data), major("data/postgres")) == ({"postgres"}, OLD)


def test_an_upgrade_leaves_alone_what_is_in_use_or_in_its_way(data):
    assert "none that is newer" in triplet(*UPGRADE).stderr
    assert "holds no database" in triplet("upgrade-postgres", "--data-dir=typo", status=1).stderr
    assert not Path("typo").exists()
    (data / f"postgres-{OLD}").mkdir()
    assert "move that away" in triplet(*UPGRADE, "--to", NEW, status=1).stderr
    Coordinator("--data-dir=data")
    assert "another Triplet" in triplet(*UPGRADE, "--to", NEW, status=1).stderr
    assert major("data/postgres") == OLD
