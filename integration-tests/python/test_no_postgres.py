"""A machine without Postgres, made by hiding its folders in a mount namespace."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

HIDE = """
    for folder in /usr/lib/postgresql /var/cache; do
        [ ! -d $folder ] || mount -t tmpfs -o mode=755 none $folder
    done
    PATH=$1
    "$2" run star.csv -o first && "$2" run star.csv -o second
"""

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or subprocess.run(["unshare", "-m", "true"], check=False).returncode != 0,
    reason="needs the right to make a mount namespace",
)


def run_twice_with(programs):
    Path("bin").mkdir()
    for name, program in programs.items():
        Path("bin", name).write_text(f'#!/bin/sh\nPATH=/usr/bin:/bin exec "{program}" "$@"\n')
        Path("bin", name).chmod(0o755)
    arguments = [Path("bin").resolve(), shutil.which("triplet")]
    command = ["unshare", "-m", "sh", "-ec", HIDE, "sh", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.usefixtures("spectrum")
@pytest.mark.parametrize("name", ["micromamba", "python3"])
def test_postgres_is_fetched_once(name):
    program = sys.executable if name == "python3" else shutil.which(name)
    if not program:
        pytest.skip(f"needs {name}")
    done = run_twice_with({name: program})
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(f"with {name} into") == 1
    assert abs(pd.read_csv("second/sources.csv").radial_velocity[0]) < 0.5


@pytest.mark.usefixtures("spectrum")
def test_with_nothing_to_fetch_it_the_error_says_what_to_install():
    done = run_twice_with({})
    assert done.returncode == 1
    assert "install Postgres 14 or later" in done.stderr
