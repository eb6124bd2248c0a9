"""The pieces of astropy's tables and VOTables, which are then read as the tables of a file are."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from numpy.typing import NDArray

from triplet._numbers import WAVELENGTH_UNITS, Numbers
from triplet._pieces import Cards, ColumnPiece, Pieces, TablePiece, cards_of, may_be_shifted
from triplet.errors import InputError

# A table is cut between stars, after about so many values.
PIECE_VALUES = 1 << 15
ORIGINS_JD = {"MJD-origin": 2400000.5, "JD-origin": 0.0}


def of_table(name: str, table: Table, *, is_product: bool, cards: Cards | None = None) -> Pieces:
    """Take a table with a row for each sample, each order or each spectrum."""
    if len(table) == 0:
        raise InputError(f"{name}: the table has no rows")
    cards = cards_of(table.meta) if cards is None else cards
    parts = list(pairwise(cuts_of(table)))

    def pieces() -> Iterator[TablePiece]:
        for start, stop in parts:
            columns = [column_of(title, table[title][start:stop]) for title in table.colnames]
            yield TablePiece(name, columns, cards, start, is_product)

    return Pieces(
        [name] * len(parts), pieces(), is_table=True, may_be_shifted=may_be_shifted(cards)
    )


def of_votable(name: str, element: Any, *, is_product: bool) -> Pieces:
    """Take a table of a VOTable, with its PARAMs and the TIMESYS of its times."""
    params, systems = list(element.params), {}
    # astroquery gives the tables alone, and astropy has no public way from one to its file.
    if (whole := getattr(element, "_votable", None)) is not None:
        systems = {system.ID: system for system in whole.iter_timesys()}
        params += [param for resource in whole.resources for param in resource.params]
        params += whole.params
    cards = [
        (title, value, str(param.unit or ""))
        for param in params
        for title, value, _ in cards_of({param.name: param.value})
        if value
    ]
    for field in [*element.fields, *params]:
        if (system := systems.get(field.ref)) is not None:
            origin = ORIGINS_JD.get(system.timeorigin, system.timeorigin)
            times = {"TIMENAME": field.name, "JDREF": origin, "TIMESYS": system.timescale}
            cards += cards_of(times | {"TREFPOS": system.refposition})
    table = element.to_table(use_names_over_ids=True).copy()
    # astropy widens the arrays of a binary VOTable, which would add digits that the file has not.
    for field, column in zip(element.fields, table.itercols(), strict=False):
        if field.datatype == "float" and column.dtype == object:
            for row, cell in enumerate(cells := np.asarray(column)):
                cells[row] = np.ma.asarray(cell, np.float32)
    return of_table(name, table, is_product=is_product, cards=cards)


def cuts_of(table: Table) -> list[int]:
    """Give the rows at which pieces begin, and the end. Only a change of star is a safe place."""
    cuts = [0]
    if title := next((it for it in table.colnames if it.lower() == "source_id"), None):
        ids = np.asarray(table[title])
        rows_in_piece = PIECE_VALUES / sum(np.size(cell) for cell in table[0])
        for row in np.flatnonzero(ids[1:] != ids[:-1]) + 1:
            if row - cuts[-1] >= rows_in_piece:
                cuts.append(int(row))
    return [*cuts, len(table)]


def column_of(title: str, column: Any) -> ColumnPiece:
    """Flatten a column. Its numbers keep their precision, and with it the digits of their file."""
    unit, description = getattr(column, "unit", None), column.info.description
    ucd = (column.info.meta or {}).get("ucd", "")
    if title.lower() == "mask" and getattr(column, "dtype", None) == np.dtype(bool):
        # A file's mask may be meant either way, but in Python True is bad.
        title = "bad_pixel"
    elif hasattr(column, "isot"):
        column = column.utc.isot
    elif not isinstance(column, np.ndarray):
        column = np.full(len(column), "")
    elif unit is not None and unit.is_equivalent(u.m) and column.dtype.kind in "fiu":
        known = next((it for it in WAVELENGTH_UNITS if it == unit), None)
        if known is None:
            column = Numbers.of(title, column).in_unit(u.nm).doubles()
        unit = WAVELENGTH_UNITS[known or u.nm]
    values, lengths = flattened(column)
    return ColumnPiece(title, str(unit or ""), str(ucd), description or "", plain(values), lengths)


def flattened(column: Any) -> tuple[np.ma.MaskedArray[Any, Any], list[int] | None]:
    """Give the values of all cells in one array, and the length of each if they are arrays."""
    cells = np.ma.array(np.asarray(column), mask=getattr(column, "mask", False))
    if cells.ndim > 1:
        return cells.ravel(), [cells[0].size] * len(cells)
    if cells.dtype == object and any(np.ndim(cell) for cell in cells):
        arrays = [np.ma.ravel(cell if np.ndim(cell) else []) for cell in cells]
        filled = [array for array in arrays if array.size] or arrays
        values = np.concatenate([array.data for array in filled])
        mask = np.concatenate([np.ma.getmaskarray(array) for array in filled])
        return np.ma.array(values, mask=mask), [array.size for array in arrays]
    return cells, None


def plain(values: np.ma.MaskedArray[Any, Any]) -> NDArray[Any] | list[str]:
    """Give values as one of the four types that the compiled part takes."""
    kind, is_single = values.dtype.kind, values.dtype.itemsize == np.dtype(np.float32).itemsize
    if kind == "f":
        return np.require(values.filled(np.nan), np.float32 if is_single else np.float64, "A")
    if kind in "ib" and not np.ma.is_masked(values):
        return np.require(values.data, np.int64, "A")
    if kind == "S":
        values = np.ma.array(np.char.decode(values.data, errors="replace"), mask=values.mask)
    missing = "NaN" if kind in "iub" else ""
    return [missing if value is None else str(value) for value in values.tolist()]
