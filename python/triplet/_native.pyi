from collections.abc import Iterator, Sequence
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from triplet._job import Job
from triplet._listener import Listener
from triplet._numbers import Doubles
from triplet._pieces import Piece
from triplet.keywords import PathLike

__all__ = [
    "CODE_VERSION",
    "air_to_vacuum_nm",
    "cancel",
    "combine",
    "export",
    "fit",
    "get_run",
    "list_runs",
    "load_recipe",
    "measure",
    "model_flux",
    "orbit",
    "orbits",
    "parse_recipe",
    "read",
    "recipe_settings",
    "recipe_with",
    "retry",
    "run_command",
    "sources",
    "submit",
    "transits",
    "upload",
    "wait",
]

# Each column's name, unit, description and values, and its mask unless it holds text.
_Columns: TypeAlias = list[tuple[str, str, str, Any, NDArray[np.bool_] | None]]
_Order: TypeAlias = tuple[list[float], list[float], list[float]]
_Flags: TypeAlias = Sequence[str]

CODE_VERSION: Final[str]

def run_command(arguments: _Flags) -> int: ...
def measure(
    job: Job, recipe: str, output: PathLike | None, plot: PathLike | None, listener: Listener
) -> tuple[_Columns, str]: ...
def fit(
    job: Job, recipe: str, listener: Listener
) -> tuple[_Columns, str, list[_Order], list[tuple[float, float]], str]: ...
def combine(
    job: Job, recipe: str, listener: Listener
) -> tuple[list[_Columns], list[list[_Columns]], str]: ...
def orbit(
    path: str | None, pieces: Iterator[Piece] | None, flags: _Flags, recipe: str, listener: Listener
) -> tuple[_Columns, str]: ...
def read(
    job: Job, listener: Listener
) -> list[tuple[list[tuple[Doubles, Doubles, Doubles | None]], dict[str, Any]]]: ...
def model_flux(
    star: Sequence[float],
    vbroad_km_s: float,
    resolving_power: float | None,
    velocity_km_s: float,
    wavelength_nm: Doubles,
) -> Doubles: ...
def air_to_vacuum_nm(air_nm: Doubles) -> Doubles: ...
def load_recipe(name: str) -> str: ...
def parse_recipe(text: str) -> str: ...
def recipe_with(settings: dict[str, Any]) -> str: ...
def recipe_settings(recipe: str) -> dict[str, Any]: ...
def upload(server: _Flags, job: Job, dataset: str, listener: Listener) -> int: ...
def submit(
    server: _Flags,
    job: Job,
    dataset: str,
    recipe: str,
    daily: bool,
    calibrations: str | None,
    listener: Listener,
) -> _Columns: ...
def list_runs(server: _Flags, dataset: str | None, limit: int, listener: Listener) -> _Columns: ...
def get_run(
    server: _Flags, run_id: int | None, dataset: str | None, listener: Listener
) -> _Columns: ...
def wait(server: _Flags, run_id: int, listener: Listener) -> None: ...
def cancel(server: _Flags, run_id: int, listener: Listener) -> None: ...
def retry(server: _Flags, run_id: int, listener: Listener) -> _Columns: ...
def sources(server: _Flags, run_id: int, listener: Listener) -> tuple[_Columns, str]: ...
def transits(server: _Flags, run_id: int, listener: Listener) -> tuple[_Columns, str]: ...
def orbits(server: _Flags, run_id: int, listener: Listener) -> tuple[_Columns, str]: ...
def export(
    server: _Flags, run_id: int, folder: PathLike, flags: _Flags, listener: Listener
) -> None: ...
