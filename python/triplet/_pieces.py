"""Spectra and tables in the plain form in which the compiled part copies them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from triplet._numbers import Doubles

# The name, the value and the comment of each card of a header.
Cards: TypeAlias = list[tuple[str, str, str]]


@dataclass(frozen=True)
class Facts:
    """What a spectrum says of itself. The user's keywords win over it."""

    unit: str | None = None
    medium: str | None = None
    frame: str | None = None
    resolution: float | None = None
    source_id: int | None = None
    designation: str | None = None
    transit_id: int | None = None
    obmt: float | None = None
    bjd_tdb: float | None = None
    holds_no_star: bool = False
    cards: Cards = field(default_factory=list)


class SpectrumPiece(NamedTuple):
    """One spectrum. Its errors and its orders may be empty."""

    name: str
    wavelength: Doubles
    flux: Doubles
    flux_error: Doubles
    order: Doubles
    facts: Facts
    is_one_of_many: bool


class ColumnPiece(NamedTuple):
    """The values of a column's cells, one after the other, and their lengths if they are arrays."""

    name: str
    unit: str
    ucd: str
    description: str
    values: NDArray[Any] | list[str]
    lengths: list[int] | None


class TablePiece(NamedTuple):
    """Some rows of a table. A product of Gaia's that is no RVS spectrum is passed over."""

    name: str
    columns: list[ColumnPiece]
    cards: Cards
    first_row: int
    is_product: bool


class FailurePiece(NamedTuple):
    """One item of a list that is no spectrum. It keeps its row."""

    name: str
    problem: str


Piece: TypeAlias = SpectrumPiece | TablePiece | FailurePiece


@dataclass(frozen=True)
class Pieces:
    """What one argument holds. The pieces are made only as they are needed."""

    names: list[str]
    pieces: Iterator[Piece]
    # A keyword has a value for each row of an array, but one for all the pieces of a table.
    is_table: bool = False
    # The barycentric correction in km/s that `triplet.read` found for it.
    correction: float | None = None
    # Whether it came with a header that is silent on its frame.
    may_be_shifted: bool = False


def may_be_shifted(cards: Cards) -> bool:
    """Tell whether there is a header, and it is silent on the frame. Gaia's frames are known."""
    telling = {"SPECSYS", "FRAME", "SOLUTION", "SOLUTION_ID"}
    return bool(cards) and not any(name.upper() in telling for name, *_ in cards)


def cards_of(meta: Mapping[str, Any]) -> Cards:
    """Give the cards of a FITS header, or of the single values and the headers in a `meta`."""
    if hasattr(meta, "cards"):
        entries = [(card.keyword, card.value, card.comment) for card in meta.cards]
    else:
        entries = [(str(name), value, "") for name, value in meta.items()]
    cards, further = [], []
    for name, value, comment in entries:
        if isinstance(value, bool | np.bool_):
            cards.append((name, "T" if value else "F", comment))
        elif isinstance(value, bytes):
            cards.append((name, value.decode(errors="replace"), comment))
        elif isinstance(value, str | int | float | np.number):
            cards.append((name, str(value), comment))
        elif hasattr(value, "unit") and np.ndim(value) == 0:
            cards.append((name, str(value.value), f"[{value.unit}]"))
        elif name.upper() in ("HISTORY", "COMMENT", "COMMENTS") and isinstance(value, list):
            cards += [("HISTORY", str(line), "") for line in value]
        elif isinstance(value, Mapping) or hasattr(value, "cards"):
            further += cards_of(value)
    return cards + further
