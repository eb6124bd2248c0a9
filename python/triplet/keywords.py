"""The keywords that say what spectra do not, and their spelling as the command's flags."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike

from triplet._numbers import KM_S, WAVELENGTH_UNITS, number
from triplet.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


class Keywords(TypedDict, total=False):
    """What `measure`, `fit`, `combine`, `read` and `Client.submit` take beside their spectra.

    They win over what the spectra say of themselves. Any number may be a quantity. Those marked
    "each" take one value, or one for each row of an array, each table or each file.

    Attributes:
        medium: "air" or "vacuum". They differ by 82 km/s, so it is never guessed.
        unit: That of plain wavelengths. By default, the only one that puts them in the band.
        frame: What the wavelengths are relative to: "observed", "barycentric" or "rest".
        resolution: The resolving power (each). By default 11500, unless the sampling differs.
        barycentric_correction: "auto", the name of a header card, or km/s to add (each).
        site: An observatory's name, an EarthLocation, or degrees east, degrees north and metres.
        hdu: The FITS HDU that holds the flux, by its name or its number from 0.
        plane: The plane or row of an image that holds the flux, by its number from 1 or a word.
        columns: The columns of a table that hold wavelength, flux and error; or a dictionary with
            those keys, and perhaps "mask" and "sky".
        band: The first and last vacuum wavelength to measure in, in nm. By default (846, 870).
        template: Teff, and perhaps log g and [Fe/H], to take the nearest template to.
        library: A folder, index table or spectrum of your own templates.
        list: A table on disk, with a column `file` and what is known of each.
        source_id: The star's id or name (each). Spectra that share it are of one star.
        time: The middle of the exposure at the telescope: a Time, a JD or MJD in UTC, or a date
            (each).
        bjd_tdb: The middle of the exposure at the barycentre, in place of `time` (each).
        position: Where the star is, as a SkyCoord (each).
        ra: The star's right ascension in degrees, in place of `position` (each).
        dec: The star's declination in degrees (each).
        teff: The temperature of the template, in place of `template` (each).
        logg: Its log g (each).
        fe_h: Its [Fe/H] (each).
        threads: Spectra to work on at once. By default, one for each core.
        progress: Whether to show progress. By default, long work does in a terminal or a notebook.
    """

    medium: Literal["air", "vacuum"] | None
    unit: str | u.UnitBase | None
    frame: Literal["observed", "barycentric", "rest"] | None
    resolution: ArrayLike | None
    barycentric_correction: ArrayLike | None
    site: Any
    hdu: int | str | None
    plane: int | str | None
    columns: str | Sequence[int | str] | Mapping[str, int | str] | None
    band: ArrayLike | None
    template: ArrayLike | None
    library: PathLike | None
    list: PathLike | None
    source_id: ArrayLike | None
    time: Any
    bjd_tdb: Any
    position: Any
    ra: ArrayLike | None
    dec: ArrayLike | None
    teff: ArrayLike | None
    logg: ArrayLike | None
    fe_h: ArrayLike | None
    threads: int | None
    progress: bool | None


def path_of(name: str, path: Any) -> str:
    """Give a path as text, with any `~` spelt out as a shell would have done."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"{name}: is a {type(path).__name__}; give a path")
    return os.path.expanduser(os.fsdecode(path))  # noqa: PTH111 (Path would drop a trailing slash)


def in_units(name: str, given: Any, units: Sequence[object]) -> str:
    """Spell some numbers, each in its own unit. The command's parser checks how many there are."""
    values = list(given) if np.iterable(given) else [given]
    spare = [None] * len(values)
    numbers = zip(values, [*units, *spare], strict=False)
    return ",".join(repr(number(name, value, unit, u.spectral())) for value, unit in numbers)


def unit_of(unit: Any) -> str:
    """Spell a unit of wavelength."""
    parsed = u.Unit(unit, parse_strict="silent") if isinstance(unit, str) else unit
    return next((name for it, name in WAVELENGTH_UNITS.items() if it == parsed), str(unit))


def site_of(site: Any) -> str:
    """Spell an observatory."""
    place = site.to_geodetic() if hasattr(site, "to_geodetic") else site
    return in_units("site", place, [u.deg, u.deg, u.m])


def columns_of(columns: Mapping[str, object] | Iterable[object]) -> str:
    """Spell a choice of columns."""
    if isinstance(columns, Mapping):
        return ",".join(f"{role}={column}" for role, column in columns.items())
    return ",".join(map(str, columns)) if np.iterable(columns) else str(columns)


# How each flag spells a value that is not text already.
FLAGS: dict[str, Callable[[Any], str]] = {
    "medium": str,
    "unit": unit_of,
    "frame": str,
    "resolution": lambda power: in_units("resolution", power, [u.one]),
    "barycentric_correction": lambda it: in_units("barycentric_correction", it, [KM_S]),
    "site": site_of,
    "hdu": str,
    "plane": str,
    "columns": columns_of,
    "band": lambda band: in_units("band", band, [u.nm, u.nm]),
    "template": lambda star: in_units("template", star, [u.K, u.dex(u.cm / u.s**2), u.dex]),
    "library": lambda path: path_of("library", path),
    "list": lambda path: path_of("list", path),
}
# These are flags if they have one value, and columns of a list if they have one for each spectrum.
FLAGS_OR_COLUMNS = ("resolution", "barycentric_correction")


def is_flag(name: str, value: object) -> bool:
    """Tell whether a keyword is passed on as a flag."""
    is_for_each = name in FLAGS_OR_COLUMNS and np.iterable(value) and not isinstance(value, str)
    return name in FLAGS and not is_for_each


def flags_of(keywords: Mapping[str, object]) -> list[str]:
    """Spell those keywords that are flags."""
    flags = []
    for name, value in keywords.items():
        if is_flag(name, value):
            is_spelt = isinstance(value, str) and name not in ("unit", "library", "list")
            flags.append(f"--{name.replace('_', '-')}={value if is_spelt else FLAGS[name](value)}")
    return flags
