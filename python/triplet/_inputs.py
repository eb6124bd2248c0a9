"""Telling apart the kinds of object that hold spectra."""

import io
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Row, Table

from triplet import _arrays, _tables
from triplet._pieces import Facts, FailurePiece, Pieces
from triplet.errors import InputError
from triplet.spectrum import Spectrum

PATHS = (str, bytes, os.PathLike)
# A spectrum with any other column is read as a table, so that a mask or a variance counts.
SPECTRUM_COLUMNS = {"wavelength", "flux", "flux_error", "order"}


class Item(NamedTuple):
    """A path, a spectrum or a table, and whether it came in a dictionary, as downloads do."""

    name: str
    given: Any
    is_product: bool


def items_of(name: str, given: Any, is_product: bool = False) -> Iterator[Item]:
    """Give each item in any nest of lists and dictionaries."""
    fields = getattr(getattr(given, "dtype", None), "names", None)
    if isinstance(given, (*PATHS, Table)) or any(
        hasattr(given, it) for it in ("spectral_axis", "to_table")
    ):
        yield Item(name, given, is_product)
    elif hasattr(given, "iter_tables"):
        yield from items_of(name, list(given.iter_tables()), is_product)
    elif hasattr(given, "to_records"):
        yield Item(name, Table.from_pandas(given), is_product)
    elif fields or (isinstance(given, Mapping) and "flux" in given):
        yield Item(name, table_of(name, given), is_product)
    elif isinstance(given, Mapping):
        for key, tables in given.items():
            yield from items_of(str(key), tables, is_product=True)
    elif np.iterable(given) and not isinstance(given, set | io.IOBase) and not is_numbers(given):
        items = list(given)
        for place, item in enumerate(items):
            is_named = is_product and len(items) == 1
            yield from items_of(name if is_named else f"{name}[{place}]", item, is_product)
    else:
        yield Item(name, given, is_product)


def is_numbers(given: object) -> bool:
    """Tell whether it is an array of numbers."""
    return isinstance(given, np.ndarray) and given.dtype.kind in "fiuc"


def table_of(name: str, given: Any) -> Table:
    """Make a table of records, or of a dictionary in which a single value holds for all rows."""
    try:
        if not isinstance(given, Mapping):
            return Table(given, copy=isinstance(given, Row))
        longest = max(given, key=lambda title: np.size(given[title]))
        table = Table({longest: given[longest]}, copy=False)
        for title, values in given.items():
            table[title] = values
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: is no table ({error}); give columns of one length") from None
    return table


def of_items(items: list[Item], keywords: Mapping[str, Any]) -> list[Pieces]:
    """Take spectra and tables."""
    for item in items:
        if isinstance(item.given, PATHS):
            raise InputError(
                f"{item.name}: is a path among spectra in memory; give it to triplet.read first"
            )
    if len(items) == 1:
        return [of_item(items[0], keywords, is_one_of_many=False)]
    return [
        or_failure(it.name, partial(of_item, it, keywords, is_one_of_many=True)) for it in items
    ]


def of_item(item: Item, keywords: Mapping[str, Any], *, is_one_of_many: bool) -> Pieces:
    """Take one spectrum or table."""
    name, given, is_product = item
    if hasattr(given, "spectral_axis"):
        return _arrays.of_specutils(name, given, is_one_of_many=is_one_of_many)
    if hasattr(given, "to_table"):
        return _tables.of_votable(name, given, is_product=is_product)
    if not isinstance(given, Table):
        raise InputError(
            f"{name}: is of type {type(given).__name__}; give a list of paths, specutils spectra "
            "or tables, or else wavelength and flux as two arrays"
        )
    was_read = "file_medium" in given.meta
    if was_read:
        given = given.copy(copy_data=False)
        given.meta = reconciled(name, given.meta, keywords)
    is_plain = set(given.colnames) <= SPECTRUM_COLUMNS and "columns" not in keywords
    if isinstance(given, Spectrum) and is_plain:
        pieces = _arrays.of_spectrum(name, given, is_one_of_many=is_one_of_many)
    else:
        pieces = _tables.of_table(name, given, is_product=is_product)
    return (
        replace(pieces, correction=given.meta.get("barycentric_correction")) if was_read else pieces
    )


def reconciled(name: str, meta: Mapping[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Give the `meta` of a spectrum from `read`, unless the keywords are meant for its file."""
    if str(keywords.get("medium", meta.get("medium"))).lower() != meta.get("medium"):
        raise InputError(f"{name}: triplet.read has put it in vacuum already; leave medium out")
    correction = keywords.get("barycentric_correction")
    is_settled = "barycentric_correction" in meta or meta.get("frame") != "observed"
    if isinstance(correction, str) and not is_settled and "site" not in keywords:
        raise InputError(
            f"{name}: has left its header behind; give barycentric_correction to triplet.read"
        )
    outdated = ("bjd_tdb", "obmt") if "time" in keywords else ()
    # A table's reader knows the resolving power by its FITS card.
    cards = {"SPEC_RES": meta["resolution"]} if "resolution" in meta else {}
    return {key: value for key, value in meta.items() if key not in outdated} | cards


def of_arrays(wavelength: Any, flux: Any, error: Any) -> list[Pieces]:
    """Take arrays. In a list of them, each row may have its own length, unit and mask."""
    if not is_list_of_rows(flux):
        return [_arrays.of_arrays("flux", (wavelength, flux, error), Facts(), is_one_of_many=False)]
    rows = zip(
        rows_of("wavelength", wavelength, flux),
        flux,
        rows_of("flux_error", error, flux),
        strict=True,
    )
    each = partial(_arrays.of_arrays, facts=Facts(), is_one_of_many=True)
    return [
        or_failure(f"flux[{i}]", partial(each, f"flux[{i}]", row)) for i, row in enumerate(rows)
    ]


def is_list_of_rows(given: Any) -> bool:
    """Tell it from a list of numbers."""
    return isinstance(given, list | tuple) and len(given) > 0 and np.iterable(given[0])


def rows_of(name: str, given: Any, flux: list[Any]) -> list[Any]:
    """Give one of `given` for each row of the fluxes."""
    if not is_list_of_rows(given) and np.ndim(given) <= 1:
        return [given] * len(flux)
    if len(given) != len(flux):
        raise InputError(f"{name}: has {len(given)} rows, but flux has {len(flux)}")
    return list(given.to_numpy() if hasattr(given, "to_numpy") else given)


def or_failure(name: str, take: Callable[[], Pieces]) -> Pieces:
    """Let one bad item among several keep its row."""
    try:
        return take()
    except InputError as error:
        return Pieces([name], iter([FailurePiece(name, str(error).removeprefix(f"{name}: "))]))
