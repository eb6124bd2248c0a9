"""The package in a process: threads, forks, Ctrl-C and progress; its command, types and docs."""

import doctest
import multiprocessing
import os
import pty
import re
import signal
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path

import numpy as np
import pytest
from beside import NM, observed
from processes import PATIENCE_SECONDS, Process, wait_until
from support import ROOT

import triplet

# Hours of work, on an array that takes no memory.
ENDLESS = """
import numpy, triplet
star = triplet.template(5000, 3)
flux = numpy.broadcast_to(star["flux"], (400_000, len(star)))
try:
    triplet.{call}(star["wavelength"], flux, medium="vacuum", {keywords})
except KeyboardInterrupt:
    print("stopped at", len(triplet.measure(star)), "row")
"""
INSTALLED = Path(sysconfig.get_path("scripts"), "triplet")


def velocity(km_s):
    return triplet.measure(NM, observed([km_s] * 4), medium="vacuum")["radial_velocity"][0]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_it_works_in_children_after_it_has_worked_in_their_parent(method):
    km_s = [-30.0, 20.0, 90.0]
    in_parent = [velocity(it) for it in km_s]
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(velocity, km_s).get(PATIENCE_SECONDS) == in_parent
        with pytest.raises(triplet.InputError, match="missing"):
            pool.apply_async(triplet.measure, ["missing.fits"]).get(PATIENCE_SECONDS)
    assert in_parent == pytest.approx(km_s, abs=0.6)


def test_python_runs_on_while_a_call_waits():
    """The call cannot end until this thread has filled the pipe that it reads."""
    os.mkfifo("star.csv")
    found = []
    thread = threading.Thread(target=lambda: found.append(triplet.measure("star.csv")))
    thread.start()
    with Path("star.csv").open("w") as pipe:
        np.savetxt(pipe, np.c_[NM, observed(5.0)], header="wave_vac flux", comments="")
    thread.join(PATIENCE_SECONDS)
    assert found[0]["radial_velocity"][0] == pytest.approx(5, abs=0.6)


def test_ctrl_c_stops_the_work_leaves_no_file_and_spares_the_interpreter():
    Path("out").mkdir()
    script = ENDLESS.format(call="measure", keywords="progress=True, output='out/rows.csv'")
    process = Process(sys.executable, "-c", script)
    wait_until("it measures", lambda: re.search(r"measuring .* [1-9]\d*/400000", process.log()))
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE_SECONDS) == 0
    assert "stopped at 1 row" in process.log() and not list(Path("out").iterdir())


def test_long_work_shows_its_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    script = ENDLESS.format(call="measure", keywords="")
    with subprocess.Popen([sys.executable, "-c", script], stderr=theirs) as process:
        os.close(theirs)
        shown = os.read(ours, 1000)
        process.kill()
    os.close(ours)
    assert b"measuring" in shown


def test_the_wheels_command_is_the_whole_command_and_ends_on_ctrl_c():
    for arguments, status in [
        (["--version"], 0),
        (["--help"], 0),
        (["measure", "no"], 1),
        (["x"], 2),
    ]:
        ours, built = (
            subprocess.run([it, *arguments], capture_output=True, check=False)
            for it in (INSTALLED, "triplet")
        )
        assert (ours.returncode, ours.stdout, ours.stderr) == (status, built.stdout, built.stderr)
    os.mkfifo("star.csv")
    process = Process(INSTALLED, "measure", "star.csv")
    with Path("star.csv").open("w"):
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == -signal.SIGINT


def test_the_wheels_command_runs_the_demo():
    arguments = [INSTALLED, "demo", "--stars=50", "--recipe=dr2", "-o", "demo"]
    subprocess.run(arguments, check=True, capture_output=True)
    assert len(Path("demo/catalogue/sources.csv").read_text().splitlines()) > 40


def test_importing_it_needs_neither_astropy_nor_the_optional_packages():
    script = """
import sys, triplet
assert "astropy" not in sys.modules
sys.modules.update(specutils=None, matplotlib=None, pandas=None, scipy=None)
print(triplet.fit(triplet.template(5000, 3)).plot())
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert "ImportError: plot needs matplotlib" in done.stderr


def test_the_stubs_match_the_compiled_module():
    Path("mypy.ini").write_text("[mypy]\nignore_missing_imports = True\n")
    stubtest = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file=mypy.ini"]
    done = subprocess.run([*stubtest, "triplet._native"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode()


def test_the_examples_in_the_docstrings_hold():
    for module in (triplet, sys.modules[triplet.Recipe.__module__]):
        failed, tried = doctest.testmod(module)
        assert tried and not failed


def test_the_readmes_first_example_runs():
    example = (ROOT / "README.md").read_text().split("```python\n")[1].split("```")[0]
    names = {}
    exec(example, names)  # noqa: S102
    assert names["rows"]["radial_velocity"][0] == pytest.approx(42, abs=1)


def test_the_tutorial_finds_what_it_has_put_in():
    arguments = [sys.executable, "-W", "error::UserWarning", ROOT / "examples/tutorial.py"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    scatter = float(re.search(r"scatter is (\S+) times", done.stdout)[1])
    assert scatter == pytest.approx(1, abs=0.25) and Path("fit.png").exists()
