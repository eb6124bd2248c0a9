"""The client of a coordinator, which `triplet serve` runs."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Literal

from astropy import units as u

from triplet import _native
from triplet._job import Job
from triplet._listener import Listener
from triplet._numbers import number
from triplet._results import table_of
from triplet.errors import InputError
from triplet.keywords import Keywords, PathLike, path_of
from triplet.recipe import Recipe, for_run

if TYPE_CHECKING:
    from astropy.table import Row, Table
    from typing_extensions import Unpack

    from triplet._native import _Columns

MAX_RUNS_LISTED = 1000


class Client:
    """A coordinator, and who calls it.

    It connects for each call, so it may be shared between threads and processes. Every call raises
    `ServiceError` if it is refused, or after 15 s without an answer; and `AccessError` if the token
    is at fault.

    Args:
        url: Such as "https://rv.example.org:50051". By default TRIPLET_SERVER, or this machine.
        token: Your token. By default TRIPLET_TOKEN.
        token_file: A file that holds it, in place of `token`. By default TRIPLET_TOKEN_FILE.
        ca_cert: The authority that signed the coordinator's certificate, as PEM. By default
            TRIPLET_CA_CERT, or the system's.
        insecure: Whether to send the token beyond loopback, even over http://.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        token_file: PathLike | None = None,
        ca_cert: PathLike | None = None,
        insecure: bool = False,
    ) -> None:
        if token is None and token_file is None:
            token, token_file = os.getenv("TRIPLET_TOKEN"), os.getenv("TRIPLET_TOKEN_FILE")
        ca_cert = ca_cert or os.getenv("TRIPLET_CA_CERT")
        self.url = url or os.getenv("TRIPLET_SERVER") or "http://127.0.0.1:50051"
        values = {
            "server": self.url,
            "token": token,
            "token-file": token_file and path_of("token_file", token_file),
            "ca-cert": ca_cert and path_of("ca_cert", ca_cert),
        }
        self._flags = [f"--{flag}={value}" for flag, value in values.items() if value]
        self._flags += ["--insecure"] if insecure else []

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        """Leave the runs to go on. No connection is open between calls."""

    def __repr__(self) -> str:
        return f"<Client of {self.url}>"

    def submit(
        self,
        spectra: object = None,
        flux: object = None,
        flux_error: object = None,
        *,
        dataset: str = "default",
        recipe: Recipe | PathLike = Recipe.DEFAULT,
        daily: bool = False,
        mean_spectra: bool = False,
        calibrations: PathLike | None = None,
        **keywords: Unpack[Keywords],
    ) -> Run:
        """Upload spectra, and start a run on all that the dataset then holds.

        Args:
            spectra: Whatever `measure` takes, or the folder of a raw dataset. A spectrum without a
                `source_id` is a star of its own. One that cannot be read is left out, with a
                warning.
            flux: As for `measure`.
            flux_error: As for `measure`.
            dataset: The dataset to add to.
            recipe: The scientific settings.
            daily: Whether to process only what is new, into a provisional catalogue.
            mean_spectra: Whether to make each star's mean spectrum, for `Run.export`.
            calibrations: The folder that another run was exported to. A raw dataset is then reduced
                with that run's calibrations.
            **keywords: As for `measure`.
        """
        job, settings = Job.of(spectra, flux, flux_error, keywords), for_run(recipe, mean_spectra)
        folder = None if calibrations is None else path_of("calibrations", calibrations)
        with Listener(keywords.get("progress")) as listener:
            row = _native.submit(self._flags, job, dataset, settings, daily, folder, listener)
        return Run(self._flags, row)

    def upload(
        self,
        spectra: object = None,
        flux: object = None,
        flux_error: object = None,
        *,
        dataset: str = "default",
        **keywords: Unpack[Keywords],
    ) -> int:
        """Upload as `submit` does, but start no run. Give the number of transits."""
        job = Job.of(spectra, flux, flux_error, keywords)
        with Listener(keywords.get("progress")) as listener:
            return _native.upload(self._flags, job, dataset, listener)

    def status(self, dataset: str | None = None, *, limit: int = 20) -> Table:
        """List the latest runs, of one dataset or of all, as `triplet status` does."""
        if not 1 <= limit <= MAX_RUNS_LISTED:
            raise InputError(f"limit: is {limit}; give a number from 1 to {MAX_RUNS_LISTED}")
        return table_of(_native.list_runs(self._flags, dataset, limit, Listener(False)))

    def run(self, run_id: int | None = None, *, dataset: str | None = None) -> Run:
        """Find a run by its id, or else the latest, of one dataset or of all."""
        if isinstance(run_id, str):
            raise InputError(f"run_id: is {run_id!r}; give a number, or the keyword dataset")
        return Run(self._flags, _native.get_run(self._flags, run_id, dataset, Listener(False)))


class Run:
    """A run on a coordinator. `Client.submit` and `Client.run` give one.

    Attributes:
        id: Its number.
        dataset: The dataset that it processes.
    """

    def __init__(self, flags: list[str], row: _Columns) -> None:
        first = table_of(row)[0]
        self.id, self.dataset = int(first["run_id"]), str(first["dataset"])
        self._flags = flags

    def __repr__(self) -> str:
        return f"<Run {self.id} of dataset {self.dataset!r}>"

    def status(self) -> Row:
        """Ask for its row of `triplet status`: its state, stage, tasks, verdict and failure."""
        return table_of(_native.get_run(self._flags, self.id, None, Listener(False)))[0]

    @property
    def state(self) -> str:
        """Whether it is "running" now, or has "succeeded", "failed" or been "cancelled"."""
        return str(self.status()["state"])

    def wait(self, timeout: Any = None, *, progress: bool | None = None) -> Run:
        """Wait for it to succeed, through any restart of the coordinator. Ctrl-C leaves it running.

        Raises:
            RunError: If it fails or is cancelled.
            TimeoutError: If it still runs after `timeout` seconds.
        """
        seconds = None if timeout is None else number("timeout", timeout, u.s)
        with Listener(progress, seconds) as listener:
            _native.wait(self._flags, self.id, listener)
        return self

    def cancel(self) -> Run:
        """End it. Its finished work is kept for `retry`."""
        _native.cancel(self._flags, self.id, Listener(False))
        return self

    def retry(self) -> Run:
        """After it has failed or was cancelled, start a new run that keeps its finished work."""
        return Run(self._flags, _native.retry(self._flags, self.id, Listener(False)))

    def sources(self) -> Table:
        """Fetch the table of `sources.csv`, once it has succeeded."""
        return table_of(*_native.sources(self._flags, self.id, Listener(False)))

    def transits(self) -> Table:
        """Fetch the table of `transits.csv`, once it has succeeded."""
        return table_of(*_native.transits(self._flags, self.id, Listener(False)))

    def orbits(self) -> Table:
        """Fetch the table of `orbits.csv`, once it has succeeded."""
        return table_of(*_native.orbits(self._flags, self.id, Listener(False)))

    def export(
        self,
        output: PathLike,
        *,
        format: Literal["csv", "ecsv", "fits", "votable", "parquet"] = "csv",  # noqa: A002
        mean_spectra: bool = False,
        progress: bool | None = None,
    ) -> None:
        """Write its catalogue, calibrations and report into a folder, as `triplet export` does."""
        flags = [f"--format={format}", *(["--mean-spectra"] if mean_spectra else [])]
        with Listener(progress) as listener:
            _native.export(self._flags, self.id, path_of("output", output), flags, listener)
