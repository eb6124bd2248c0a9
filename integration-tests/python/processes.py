"""Coordinators, workers and Postgres that run beside a test, on loopback."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import boto3
from support import triplet

PATIENCE_SECONDS = 300
ADMIN = "0123456789abcdef" * 2
ROLES = ["read", "submit", "worker", "admin"]

# A job that a script starts in the background ignores Ctrl-C, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def wait_until(what, check):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := check()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


class Process(subprocess.Popen):
    """A process with a log. The fixture `stop_all` ends those that a test leaves."""

    started = []  # noqa: RUF012

    def __init__(self, *command, **variables):
        self.log_path = Path(f"{len(self.started)}.log").resolve()
        with self.log_path.open("wb") as log:
            super().__init__(map(str, command), stdout=log, stderr=log, env=os.environ | variables)
        self.started.append(self)

    def log(self):
        return self.log_path.read_text(errors="replace")

    def word_after(self, text):
        def found():
            has_ended = self.poll() is not None
            match = re.search(re.escape(text) + r"(\S+)\s", self.log())
            assert match or not has_ended, self.log()
            return match

        return wait_until(text, found)[1]

    def stop(self):
        self.terminate()
        return self.wait(PATIENCE_SECONDS)


class Coordinator(Process):
    """`triplet serve`, once it answers."""

    def __init__(self, *flags, port=0, launcher=(), **variables):
        addresses = [f"--listen=127.0.0.1:{port}", "--http=127.0.0.1:0"]
        super().__init__(*launcher, "triplet", "serve", *addresses, *flags, **variables)
        self.url = self.word_after("listening on ")
        self.dashboard = self.word_after("dashboard on ")
        self.address = self.url.split("//")[1]

    def __call__(self, *arguments, **options):
        return triplet(*arguments, "--server", self.url, **options)

    def worker(self, *flags, **variables):
        return worker(self.url, *flags, **variables)

    def catalogue(self, *flags):
        self("export", "-o", "exported", *flags)
        return catalogue("exported")


def worker(url, *flags, **variables):
    return Process("triplet", "worker", "--server", url, "--threads=1", *flags, **variables)


def s3_variables():
    """Starts an S3 with the bucket `spectra`, and gives the variables of a store in it."""
    port = free_port()
    Process(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)
    wait_until("S3 listens", lambda: is_listening(port))
    variables = dict.fromkeys(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "dummy")
    variables |= {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_ALLOW_HTTP": "true"}
    s3_client(variables).create_bucket(Bucket="spectra")
    return variables | {"TRIPLET_STORE": "s3://spectra/survey"}


def s3_client(variables):
    login = {name.lower(): value for name, value in variables.items() if "KEY" in name}
    return boto3.client("s3", "us-east-1", endpoint_url=variables["AWS_ENDPOINT_URL"], **login)


def catalogue(folder):
    """Every line of the sources and the transits."""
    names = ["sources.csv", "transits.csv"]
    return [line for name in names for line in Path(folder, name).read_text().splitlines()]


class Postgres:
    """A cluster as an operator would run it, on a Unix socket."""

    def __init__(self, within="/tmp"):  # noqa: S108
        found = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        self.programs = (found or Path(shutil.which("initdb"))).parent
        self.folder = Path(tempfile.mkdtemp(dir=within))
        self.owner = "nobody" if os.geteuid() == 0 else None
        if self.owner:
            shutil.chown(self.folder, self.owner)
        self.run("initdb", "-U", "triplet", "-E", "UTF8", "--no-sync", "-D", "data")
        assert self.start()

    def run(self, program, *arguments, check=True, **options):
        command = [self.programs / program, *map(str, arguments)]
        options |= {"cwd": self.folder, "user": self.owner, "capture_output": True}
        done = subprocess.run(command, check=False, **options)
        assert done.returncode == 0 or not check, done.stderr.decode()
        return done

    def start(self):
        """Whether it runs now."""
        options = f"-k {self.folder} -c listen_addresses="
        self.run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options, check=False)
        return self.run("pg_isready", "-h", self.folder, check=False).returncode == 0

    def stop(self):
        self.run("pg_ctl", "stop", "-D", "data", "--mode=immediate", check=False)

    def url(self, database):
        return f"postgres://triplet@localhost/{database}?host={self.folder}"

    def sql(self, statements, database="postgres"):
        flags = ["-qAt", "-v", "ON_ERROR_STOP=1", self.url(database)]
        return self.run("psql", *flags, input=statements.encode()).stdout.decode().strip()

    def create(self, database):
        """Makes a database, and gives the flags of a coordinator on it."""
        self.sql(f"CREATE DATABASE {database}")
        return [f"--database-url={self.url(database)}", f"--store=store-{database}"]

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)
