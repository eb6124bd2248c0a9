"""From the arguments of a call to the job that the compiled part takes."""

import difflib
import operator
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from astropy.table import Row, Table

from triplet import _arrays, _entries, _tables
from triplet._listener import warn
from triplet._pieces import Facts, Pieces, SpectrumPiece, TablePiece
from triplet.errors import InputError
from triplet.keywords import Keywords, flags_of, path_of
from triplet.spectrum import Spectrum

PATHS = (str, bytes, os.PathLike)
MAX_THREADS = 4096


@dataclass(frozen=True)
class Job:
    """Files or spectra in memory, with all that the user states of them."""

    # The command's flags, and then any paths.
    arguments: list[str]
    # A list as CSV, with one row for all the inputs or a row for each.
    entries: str | None
    threads: int | None
    names: list[str] = field(default_factory=list)
    pieces: Iterator[SpectrumPiece | TablePiece] | None = None

    @classmethod
    def of(cls, spectra: Any, flux: Any, flux_error: Any, keywords: Keywords) -> "Job":
        """Take whatever `measure` does."""
        check_names(keywords)
        given = {name: value for name, value in keywords.items() if value is not None}
        flags, entries = flags_of(given), _entries.entries_of(given)
        threads = threads_of(keywords.get("threads"))
        if flux is not None:
            inputs = list(rows_of(spectra, flux, flux_error))
        elif flux_error is not None:
            raise InputError("flux_error: is given without flux; give wavelength, flux and error")
        else:
            items = (
                [] if spectra is None and "list" in given else list(items_of("spectra", spectra))
            )
            if (items or "list" in given) and all(isinstance(item, PATHS) for _, item, _ in items):
                paths = [path_of(name, item) for name, item, _ in items]
                return cls([*flags, "--", *paths], _entries.as_csv(entries), threads)
            inputs = [pieces_of(*item, is_one_of_many=len(items) > 1) for item in items]

        names = [name for pieces in inputs for name in pieces.names]
        check_in_memory(names, given)
        entries = own_corrections(inputs, given) | _entries.for_each_piece(entries, inputs)
        pieces = chain.from_iterable(it.pieces for it in inputs)
        return cls(flags, _entries.as_csv(entries), threads, names, pieces)


def check_names(keywords: Iterable[str]) -> None:
    """Refuse an unknown keyword, as Python would if each were spelt out."""
    known = Keywords.__annotations__
    for name in set(keywords) - known.keys():
        likely = [f"; did you mean {it}?" for it in difflib.get_close_matches(name, known, n=1)]
        raise TypeError(f"there is no keyword {name!r}" + "".join(likely))


def check_in_memory(names: list[str], keywords: Mapping[str, object]) -> None:
    """Refuse a call without spectra, and keywords that could have no effect."""
    if not names:
        raise InputError("there are no spectra; the array or the list is empty")
    for name in keywords.keys() & {"list", "hdu", "plane"}:
        raise InputError(f"{name}: applies only to files; leave it out")


def threads_of(threads: Any) -> int | None:
    """Check a number of threads."""
    if threads is None:
        return None
    if not isinstance(threads, int | np.integer) or not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads: is {threads!r}; give a whole number from 1 to {MAX_THREADS}")
    return operator.index(threads)


def rows_of(wavelength: Any, flux: Any, error: Any) -> Iterator[Pieces]:
    """Take arrays. In a list of them, each row may have its own length, unit and mask."""

    def is_list_of_rows(given: Any) -> bool:
        return isinstance(given, list | tuple) and len(given) > 0 and np.iterable(given[0])

    def row_of(name: str, given: Any, row: int) -> Any:
        if not is_list_of_rows(given) and np.ndim(given) <= 1:
            return given
        if len(given) != len(flux):
            raise InputError(f"{name}: has {len(given)} rows, but flux has {len(flux)}")
        return given[row]

    if not is_list_of_rows(flux):
        yield _arrays.of_arrays("flux", (wavelength, flux, error), Facts(), is_one_of_many=False)
        return
    for row, fluxes in enumerate(flux):
        arrays = (row_of("wavelength", wavelength, row), fluxes, row_of("flux_error", error, row))
        yield _arrays.of_arrays(f"flux[{row}]", arrays, Facts(), is_one_of_many=True)


def items_of(name: str, given: Any, is_product: bool = False) -> Iterator[tuple[str, Any, bool]]:
    """Give each path, spectrum and table, with its name and whether it is of a download."""
    fields = getattr(getattr(given, "dtype", None), "names", None)
    if isinstance(given, (*PATHS, Table)) or any(
        hasattr(given, it) for it in ("spectral_axis", "to_table")
    ):
        yield name, given, is_product
    elif hasattr(given, "iter_tables"):
        yield from items_of(name, list(given.iter_tables()), is_product)
    elif hasattr(given, "to_records"):
        yield name, Table.from_pandas(given), is_product
    elif fields or (isinstance(given, Mapping) and "flux" in given):
        yield name, Table(given, copy=isinstance(given, Row)), is_product
    elif isinstance(given, Mapping):
        for key, tables in given.items():
            yield from items_of(str(key), tables, is_product=True)
    elif np.iterable(given):
        items = list(given)
        for place, item in enumerate(items):
            is_named = is_product and len(items) == 1
            yield from items_of(name if is_named else f"{name}[{place}]", item, is_product)
    else:
        raise InputError(
            f"{name}: is a {type(given).__name__}; give paths, specutils spectra or tables, or "
            "else wavelength and flux as two arrays"
        )


def pieces_of(name: str, item: Any, is_product: bool, *, is_one_of_many: bool) -> Pieces:
    """Take one spectrum or table."""
    if isinstance(item, PATHS):
        raise InputError(
            f"{name}: is a path among spectra in memory; give it to triplet.read first"
        )
    if isinstance(item, Spectrum):
        return _arrays.of_spectrum(name, item, is_one_of_many=is_one_of_many)
    if isinstance(item, Table):
        return _tables.of_table(name, item, is_product=is_product)
    if hasattr(item, "to_table"):
        return _tables.of_votable(name, item, is_product=is_product)
    return _arrays.of_specutils(name, item, is_one_of_many=is_one_of_many)


def own_corrections(inputs: list[Pieces], keywords: Mapping[str, object]) -> _entries.Entries:
    """Give the corrections that `read` found, unless the user has others. Warn of doubtful ones."""
    wanted = keywords.get("barycentric_correction")
    if wanted is not None and not (isinstance(wanted, str) and wanted.lower() == "auto"):
        return {}
    doubtful = [it.names[0] for it in inputs if it.may_be_shifted and it.names]
    if wanted and doubtful and "frame" not in keywords:
        warn(
            f"{doubtful[0]}: its header names no frame, and many pipelines have made their "
            "wavelengths barycentric already; give frame=, or pass the file, whose layout may tell"
        )
    if all(it.correction is None for it in inputs):
        return {}
    cells = [
        "" if it.correction is None else repr(it.correction) for it in inputs for _ in it.names
    ]
    return {"barycentric_correction": cells}
