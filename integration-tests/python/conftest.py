"""Tests against astropy, pyarrow and grpcio. They run the `triplet` that is on PATH.

Those in `package` import the wheel too, which must be installed.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from processes import ADMIN, ROLES, Coordinator, Postgres, Process, catalogue
from support import ROOT, synthetic, triplet


def pytest_configure(config):
    """Generates the protocol's Python modules, and keeps all traffic from any proxy."""
    folder = config.cache.mkdir("protocol")
    compiler = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}"]
    outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
    subprocess.run([*compiler, *outputs, *ROOT.glob("proto/triplet/v1/*.proto")], check=True)
    sys.path.append(str(folder))
    os.environ |= {"PYTHONPATH": str(folder), "NO_PROXY": "*", "no_proxy": "127.0.0.1,localhost"}
    # grpcio would start its threads again in each forked child, where they sometimes crash before
    # the child's program has started. No child uses our channels.
    os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"


@pytest.fixture(autouse=True)
def stop_all():
    yield
    while Process.started:
        process = Process.started.pop()
        process.send_signal(signal.SIGCONT)
        process.stop()


@pytest.fixture(scope="session")
def postgres():
    cluster = Postgres()
    yield cluster
    cluster.remove()


@pytest.fixture(scope="session")
def mission(tmp_path_factory):
    """The flags that submit a small raw dataset."""
    folder = tmp_path_factory.mktemp("mission")
    triplet("simulate", "-o", folder, "--stars", 50, "--seed", 7)
    return [folder / "data", "--recipe=dr2"]


@pytest.fixture(scope="session")
def undisturbed(mission, tmp_path_factory):
    """Its catalogue, by one worker."""
    folder = tmp_path_factory.mktemp("undisturbed")
    triplet("run", *mission, "-o", folder, "--workers=1")
    assert len(catalogue(folder)) > 300
    return catalogue(folder)


@pytest.fixture
def certificates():
    """Writes ca.pem, and a cert.pem for 127.0.0.1 with its key.pem. Gives `serve`'s flags."""
    subprocess.run(  # noqa: S602
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout ca.key -out ca.pem -subj /CN=authority"
        " && openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=it"
        " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
        " -addext basicConstraints=critical,CA:false",
        shell=True,
        check=True,
        capture_output=True,
    )
    return ["--tls-cert=cert.pem", "--tls-key=key.pem"]


@pytest.fixture
def secure(certificates):
    """A coordinator with TLS, which logs all that it can, and a token for each role."""
    flags = [*certificates, "--data-dir=data"]
    logged = "trace,h2=debug"
    coordinator = Coordinator(*flags, TRIPLET_ADMIN_TOKEN=ADMIN, TRIPLET_LOG=logged)
    create = ["token", "create", "--ca-cert=ca.pem", "--token", ADMIN]
    tokens = {role: coordinator(*create, role, "--role", role).stdout.strip() for role in ROLES}
    return coordinator, tokens


@pytest.fixture
def spectrum(star):
    Table(star, names=["wavelength_vac", "flux", "flux_error"]).write("star.csv")
    return "star.csv"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def real():
    folder = Path(os.environ.get("TRIPLET_TEST_SPECTRA", "/nonexistent"))
    if not folder.is_dir():
        pytest.skip("needs TRIPLET_TEST_SPECTRA")
    return folder


@pytest.fixture(scope="session")
def star():
    """Kepler-93 as Gaia saw it or, without the real spectra, a noisy model on the same grid."""
    path = Path(os.environ.get("TRIPLET_TEST_SPECTRA", "/nonexistent")) / "gaia/Kepler-93.csv"
    if path.exists():
        table = Table(Table.read(path), masked=True)
        return [np.array(table[it].filled(np.nan)) for it in ("wavelength", "flux", "flux_error")]
    nm = 846 + 0.01 * np.arange(2401)
    flux = np.convolve(synthetic(5750, 4.5, nm), np.hanning(17) / 8, "same")
    flux[:8] = flux[-8:] = np.nan
    return [nm, np.random.default_rng(1).normal(flux, 0.005), np.full(2401, 0.005)]
