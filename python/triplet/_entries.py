"""The keywords that may differ from spectrum to spectrum, as the columns of a `--list`."""

import csv
import io
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u

from triplet._listener import warn
from triplet._numbers import KM_S, Numbers
from triplet._pieces import Pieces
from triplet.errors import InputError
from triplet.keywords import is_flag

# Each column of a list, with one cell or a cell for each input.
Entries: TypeAlias = dict[str, list[str]]

UNITS = {
    "source_id": None,
    "resolution": u.one,
    "barycentric_correction": KM_S,
    "ra": u.deg,
    "dec": u.deg,
    "teff": u.K,
    "logg": u.dex(u.cm / u.s**2),
    "fe_h": u.dex,
}
# Keywords that are no use without the other, and pairs of which only one may be given.
NEEDS = {"ra": "dec", "dec": "ra", "logg": "teff", "fe_h": "teff"}
RIVALS = [("time", "bjd_tdb"), ("position", "ra"), ("template", "teff")]


def entries_of(keywords: Mapping[str, Any]) -> Entries:
    """Spell the keywords that are no flags."""
    for name, other in NEEDS.items():
        if name in keywords and other not in keywords:
            raise InputError(f"{name}: is used only with {other}; give both")
    for name, other in RIVALS:
        if name in keywords and other in keywords:
            raise InputError(f"{name}: says what {other} does; give only one of them")
    given = dict(keywords)
    if "position" in given:
        if not hasattr(given["position"], "icrs"):
            raise InputError("position: is no SkyCoord; give one, or ra and dec in degrees")
        given |= {"ra": given["position"].icrs.ra, "dec": given["position"].icrs.dec}
    entries = {
        name: cells_of(name, given[name], unit)
        for name, unit in UNITS.items()
        if name in given and not is_flag(name, given[name])
    }
    for name in given.keys() & {"time", "bjd_tdb"}:
        entries |= times_of(name, given[name])
    return entries


def times_of(name: str, times: Any) -> Entries:
    """Spell dates, under the name that tells a list their scale and where the light arrived."""
    if isinstance(times, list | tuple) and times and all(hasattr(it, "jd") for it in times):
        times = type(times[0])(times)
    if not hasattr(times, "jd"):
        return {name: cells_of(name, times, u.day)}
    if name == "bjd_tdb":
        if times.scale == "utc":
            warn("bjd_tdb: is a Time in UTC, and is moved to TDB by a minute; is that its scale?")
        return {name: cells_of(name, times.tdb.jd, None)}
    if times.scale in ("tdb", "tcb"):
        warn(
            f"time: is in {times.scale.upper()}, and is taken as the time at the telescope; if it "
            "is a barycentric date, give it as bjd_tdb"
        )
    return {"jd_utc": cells_of(name, times.utc.jd, None)}


def cells_of(name: str, given: Any, unit: object) -> list[str]:
    """Spell one value or a sequence of them. A value that is masked, None or NaN is left empty."""
    if (
        getattr(given, "unit", None) is not None
        and unit is not None
        and isinstance(given, np.ndarray)
    ):
        given = Numbers.of(name, given).in_unit(unit).doubles()
    elif isinstance(given, list | tuple) or hasattr(given, "to_list"):
        # As an array, a pandas Series with a gap would round its ids to floats.
        return [cell for value in given for cell in cells_of(name, value, unit)]
    elif type(given).__name__ in ("NAType", "NaTType"):
        return [""]
    if np.asarray(given).dtype.kind == "M":
        given = np.char.replace(np.datetime_as_string(given, unit="ms"), "NaT", "")
    values = np.ma.array(np.asarray(given), mask=mask_of(given))
    if values.ndim > 1:
        raise InputError(f"{name}: has the shape {values.shape}; give one value for each spectrum")
    texts = (it.decode() if isinstance(it, bytes) else it for it in values.ravel().tolist())
    return ["" if text is None else str(text) for text in texts]


def mask_of(given: object) -> Any:
    """Give the mask of an array. A pandas Series has a method of that name."""
    return getattr(given, "mask", False) if isinstance(given, np.ndarray) else False


def for_each_piece(entries: Entries, inputs: list[Pieces]) -> Entries:
    """Repeat the cells of each table for all its pieces."""
    repeats = [
        n for it in inputs for n in ([len(it.names)] if it.is_table else [1] * len(it.names))
    ]
    for name, cells in entries.items():
        if len(cells) not in (1, len(repeats)):
            raise InputError(
                f"{name}: has {len(cells)} values for {len(repeats)} spectra or tables; give one "
                "value, or one for each"
            )
    return {
        name: cells if len(cells) == 1 else np.repeat(cells, repeats).tolist()
        for name, cells in entries.items()
    }


def as_csv(entries: Entries) -> str | None:
    """Write the list, unless it has no column."""
    if not entries:
        return None
    count = max(map(len, entries.values()))
    for name, cells in entries.items():
        if len(cells) not in (1, count) or not cells:
            raise InputError(f"{name}: has {len(cells)} values; give one, or one for each file")
    text = io.StringIO()
    columns = (cells * (count // len(cells)) for cells in entries.values())
    rows = zip(["spectrum"] * count, *columns, strict=True)
    csv.writer(text, lineterminator="\n").writerows([["file", *entries], *rows])
    return text.getvalue()
