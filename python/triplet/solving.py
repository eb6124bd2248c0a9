"""Orbits from velocities."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table

from triplet import _inputs, _native, _tables
from triplet._listener import Listener
from triplet._numbers import number
from triplet._results import table_of
from triplet.errors import InputError
from triplet.keywords import PathLike, path_of
from triplet.recipe import Recipe


def orbit(
    velocities: object,
    radial_velocity: object = None,
    radial_velocity_error: object = None,
    *,
    radial_velocity_secondary: object = None,
    radial_velocity_secondary_error: object = None,
    source_id: object = None,
    instrument: object = None,
    period: float | None = None,
    unit: str | u.UnitBase | None = None,
    recipe: Recipe | PathLike = Recipe.DEFAULT,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Solve the orbit of each star, as `triplet orbit` does.

    Args:
        velocities: A table or a file with the columns `time`, `radial_velocity` and
            `radial_velocity_error`, such as the `transits` of `combine` or Gaia's epoch velocities.
            Or else the times, as days or a Time, if the other columns follow.
        radial_velocity: The barycentric velocities, in km/s unless they have a unit.
        radial_velocity_error: Their errors.
        radial_velocity_secondary: The other star's velocities, where it has any.
        radial_velocity_secondary_error: Their errors.
        source_id: The star of each velocity.
        instrument: The instrument of each velocity. Each gets a zero point.
        period: A likely period in days. It settles a choice between aliases, but can be overruled.
        unit: That of velocities that state none: "km/s" or "m/s".
        recipe: The settings, of which the section `orbit` counts.
        output: A file to write the table to as well.
        plot: A folder to draw each folded curve, its residuals and its periodogram into, as SVG.
        threads: Stars to solve at once. By default, one for each core.
        progress: Whether to show progress. By default, long work does in a terminal or a notebook.

    Returns:
        A row for each star. Read its `flags`. Its times count from the origin of those given.

    Raises:
        InputError: If a column is missing or a cell cannot be used.
    """
    columns = {
        "radial_velocity": radial_velocity,
        "radial_velocity_error": radial_velocity_error,
        "radial_velocity_secondary": radial_velocity_secondary,
        "radial_velocity_secondary_error": radial_velocity_secondary_error,
        "source_id": source_id,
        "instrument": instrument,
    }
    if given := {name: values for name, values in columns.items() if values is not None}:
        velocities = {"time": velocities} | given
    values = {
        "period": None if period is None else number("period", period, u.day),
        "unit": unit and str(unit).replace(" ", ""),
        "output": output and path_of("output", output),
        "plot": plot and path_of("plot", plot),
        "threads": threads,
    }
    flags = [f"--{flag}={value}" for flag, value in values.items() if value is not None]
    is_file = isinstance(velocities, _inputs.PATHS)
    path = path_of("velocities", velocities) if is_file else None
    pieces = (
        None
        if is_file
        else _tables.of_table("table", _table_of(velocities), is_product=False).pieces
    )
    with Listener(progress) as listener:
        return table_of(*_native.orbit(path, pieces, flags, Recipe(recipe).to_toml(), listener))


def _table_of(given: Any) -> Table:
    if hasattr(given, "to_records"):
        given = Table.from_pandas(given)
    elif hasattr(given, "to_table"):
        given = given.to_table(use_names_over_ids=True)
    elif isinstance(given, dict) or getattr(getattr(given, "dtype", None), "names", None):
        given = _inputs.table_of("table", given)
    elif not isinstance(given, Table):
        raise InputError(
            "velocities: is no table or path; give one, or times, velocities and errors"
        )
    table = Table(given, copy=False)
    for name in table.colnames:
        if hasattr(table[name], "jd"):
            table[name] = table[name].jd
        elif np.asarray(table[name]).dtype.kind == "M":
            table[name] = np.datetime_as_string(np.asarray(table[name]), unit="ms")
    return table
