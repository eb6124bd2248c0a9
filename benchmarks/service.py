"""A coordinator to measure, with its private Postgres, in the current folder. It needs Linux."""

import os
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Self


def cpu_seconds(pid: int) -> float:
    """Gives the processor time of a process, and of its children that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


class Service:
    """`triplet serve`, for the length of a `with`."""

    def __enter__(self) -> Self:
        log = Path("serve.log")
        with log.open("w") as file:
            flags = ["--data-dir=data", "--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
            self.process = subprocess.Popen(["triplet", "serve", *flags], stderr=file)
        while not (found := re.search(r"listening on http://(\S+)\s", log.read_text())):
            if self.process.poll() is not None:
                raise RuntimeError(log.read_text())
            time.sleep(0.1)
        self.address = found[1]
        self.dashboard = re.findall(r"dashboard on (\S+)", log.read_text())[0]
        self.postmaster = Path("data/postgres/postmaster.pid").read_text().splitlines()
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def start(self, *arguments: str, log: Path | None = None) -> subprocess.Popen[bytes]:
        """Starts a worker or a client. Unless it is given a `log`, it tells only of trouble."""
        command = ["triplet", *arguments, "--server", self.address]
        if log:
            with log.open("w") as file:
                return subprocess.Popen([*command, "--log-format=json"], stderr=file)
        quiet = os.environ | {"TRIPLET_LOG": "warn"}
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, env=quiet)

    def sql(self, query: str) -> str:
        """Gives what psql prints."""
        command = ["psql", "-At", "-h", self.postmaster[4], "-U", "triplet", "postgres"]
        return subprocess.check_output([*command, "-c", query], text=True).strip()

    def postgres_seconds(self) -> float:
        """Gives the processor time of all of Postgres."""
        pid = int(self.postmaster[0])
        while True:
            children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
            # One that ends meanwhile is counted with its parent next time.
            with suppress(FileNotFoundError, ProcessLookupError):
                return sum(map(cpu_seconds, [pid, *map(int, children)]))

    def peak_megabytes(self) -> float:
        """Gives the most memory that the coordinator has held."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
