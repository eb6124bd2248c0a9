"""From the arguments of a call to the job that the compiled part takes."""

import difflib
import operator
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from triplet import _entries, _inputs
from triplet._listener import warn
from triplet._pieces import Piece, Pieces
from triplet.errors import InputError
from triplet.keywords import Keywords, flags_of, path_of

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
    pieces: Iterator[Piece] | None = None
    # Whether spectra that name no star are meant as epochs of one.
    is_of_one_star: bool = False

    @classmethod
    def of(cls, spectra: Any, flux: Any, flux_error: Any, keywords: Keywords) -> "Job":
        """Take whatever `measure` does."""
        check_names(keywords)
        given = {name: value for name, value in keywords.items() if value is not None}
        if (location := getattr(given.get("time"), "location", None)) is not None:
            given.setdefault("site", location)
        flags, entries = flags_of(given), _entries.entries_of(given)
        threads, is_of_one_star = threads_of(keywords.get("threads")), "source_id" not in given
        if flux is not None:
            inputs = _inputs.of_arrays(spectra, flux, flux_error)
        elif flux_error is not None:
            raise InputError("flux_error: is given without flux; give wavelength, flux and error")
        else:
            has_list = "list" in given
            items = (
                [] if spectra is None and has_list else list(_inputs.items_of("spectra", spectra))
            )
            if (items or has_list) and all(isinstance(it.given, _inputs.PATHS) for it in items):
                paths = [path_of(it.name, it.given) for it in items]
                return cls([*flags, "--", *paths], _entries.as_csv(entries), threads)
            inputs = _inputs.of_items(items, given)
            is_of_one_star &= not any(it.is_product for it in items)

        names = [name for pieces in inputs for name in pieces.names]
        check_in_memory(names, given)
        warn_of_second_correction(inputs, given)
        entries = own_corrections(inputs, given) | _entries.for_each_piece(entries, inputs)
        pieces = chain.from_iterable(it.pieces for it in inputs)
        return cls(flags, _entries.as_csv(entries), threads, names, pieces, is_of_one_star)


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


def warn_of_second_correction(inputs: list[Pieces], keywords: Mapping[str, object]) -> None:
    """Warn of a correction for wavelengths that may have had one. Only their file would tell."""
    doubtful = [it.names[0] for it in inputs if it.may_be_shifted and it.names]
    if doubtful and "barycentric_correction" in keywords and "frame" not in keywords:
        warn(
            f"{doubtful[0]}: its header names no frame, and many pipelines have made their "
            "wavelengths barycentric already, so the correction may count twice; give frame=, or "
            "pass the file, whose layout may tell"
        )


def own_corrections(inputs: list[Pieces], keywords: Mapping[str, object]) -> _entries.Entries:
    """Give the corrections that `read` found, unless the user has others."""
    wanted = keywords.get("barycentric_correction", "auto")
    is_left_to_us = isinstance(wanted, str) and wanted.lower() == "auto"
    if not is_left_to_us or all(it.correction is None for it in inputs):
        return {}
    cells = [
        "" if it.correction is None else repr(it.correction) for it in inputs for _ in it.names
    ]
    return {"barycentric_correction": cells}
