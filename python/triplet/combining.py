"""A velocity for each star, from all its spectra."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from triplet import _native
from triplet._job import Job
from triplet._listener import Listener
from triplet._results import table_of
from triplet.recipe import Recipe, for_run

if TYPE_CHECKING:
    from astropy.table import Table
    from typing_extensions import Unpack

    from triplet.keywords import Keywords, PathLike


@dataclass(frozen=True, repr=False, eq=False)
class Catalogue:
    """The tables of a run.

    Attributes:
        sources: A row for each star, in order of `source_id`. Read its `excluded_because`.
        transits: A row for each spectrum, by star and then by time. Any that could not be read
            come last.
        orbits: A row for each star whose velocity varies. Read its `flags`.
        mean_spectra: If they were asked for, each star's mean spectrum at rest, by `source_id`.
            Of a pair that was fitted together, it is the brighter star's.
        secondary_spectra: The fainter star's, of each such pair.
    """

    sources: Table
    transits: Table
    orbits: Table
    mean_spectra: dict[int, Table]
    secondary_spectra: dict[int, Table]

    def __repr__(self) -> str:
        return f"<Catalogue: sources {len(self.sources)}, transits {len(self.transits)}>"


def combine(
    spectra: object = None,
    flux: object = None,
    flux_error: object = None,
    *,
    recipe: Recipe | PathLike = Recipe.DEFAULT,
    mean_spectra: bool = False,
    **keywords: Unpack[Keywords],
) -> Catalogue:
    """Measure each star on all its spectra, as `triplet run` does, but with no database.

    It takes what `measure` does. Spectra that share a `source_id`, their own or the keyword's, are
    of one star. Without that keyword, spectra in an array or a list go by the name in their header,
    and those that have none are all epochs of one star. Files are joined as `triplet run` does.

    Raises:
        InputError: If a keyword is wrong, or no spectrum can be read.
    """
    job, settings = Job.of(spectra, flux, flux_error, keywords), for_run(recipe, mean_spectra)
    with Listener(keywords.get("progress")) as listener:
        tables, spectra_by_star, provenance = _native.combine(job, settings, listener)
    sources, transits, orbits = (table_of(columns, provenance) for columns in tables)
    primaries, secondaries = (
        {int(table["source_id"][0]): table for table in map(table_of, each)}
        for each in spectra_by_star
    )
    return Catalogue(sources, transits, orbits, primaries, secondaries)
