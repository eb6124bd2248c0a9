"""A velocity for each spectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING

from triplet import _native
from triplet._job import Job
from triplet._listener import Listener
from triplet._results import table_of
from triplet.keywords import Keywords, PathLike, path_of
from triplet.recipe import Recipe

if TYPE_CHECKING:
    from astropy.table import Table
    from typing_extensions import Unpack


def measure(
    spectra: object = None,
    flux: object = None,
    flux_error: object = None,
    *,
    recipe: Recipe | PathLike = Recipe.DEFAULT,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    **keywords: Unpack[Keywords],
) -> Table:
    """Measure the radial velocity and the parameters of each spectrum, as `triplet measure` does.

    Args:
        spectra: The wavelengths, if `flux` follows. Otherwise one or a list of: paths of files or
            folders; specutils spectra; astropy tables; what astroquery's `Gaia.load_data` returns;
            what `read` and `template` give.
        flux: One spectrum, or a row for each, on any scale. Masked, NaN and zero are missing.
        flux_error: Standard deviations. Without them, the noise is estimated from the flux.
        recipe: The scientific settings: "extended", "dr2", a TOML file or a `Recipe`.
        output: A file to write the table to as well: .csv, .ecsv, .fits, .vot or .parquet.
        plot: A folder to draw each fit into, as SVG.
        **keywords: `medium`, `resolution`, `barycentric_correction`, `template` and the command's
            other flags, which `Keywords` lists. Arrays always need `medium`.

    Returns:
        A row for each spectrum, in their order. Read its `flags`, `rejected_because` and `frame`.
        A bad spectrum among good ones keeps its row, with the reason and a masked velocity.

    Raises:
        InputError: If a keyword is wrong, or no spectrum can be read.
    """
    job = Job.of(spectra, flux, flux_error, keywords)
    table = None if output is None else path_of("output", output)
    plots = None if plot is None else path_of("plot", plot)
    with Listener(keywords.get("progress")) as listener:
        return table_of(*_native.measure(job, Recipe(recipe).to_toml(), table, plots, listener))
