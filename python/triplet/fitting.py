"""One spectrum's velocity, with what it was read from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy import units as u

from triplet import _native
from triplet._job import Job
from triplet._listener import Listener
from triplet._numbers import KM_S, Doubles
from triplet._results import table_of
from triplet.recipe import Recipe

if TYPE_CHECKING:
    from astropy.table import Row, Table
    from matplotlib.figure import Figure
    from numpy.typing import NDArray
    from typing_extensions import Unpack

    from triplet.keywords import Keywords, PathLike


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A spectrum with its fitted model, and their correlation function.

    `fit["teff"]` gives any column of its row. A notebook draws it, even without matplotlib.

    Attributes:
        table: What `measure` gives for the spectrum.
        wavelength: The observed wavelengths in vacuum, of the samples that were used.
        flux: The flux over the continuum, at each of them.
        model: The template at the measured velocity. Of a double-lined spectrum, it is one star's.
        order: Which echelle order or arm each sample is of, counted from 0.
        velocity: The velocities that were searched, in the frame of the result.
        correlation: Pearson's coefficient at each of those.
        svg: A drawing of the fit, as `triplet measure --plot` makes it.
    """

    table: Table
    wavelength: u.Quantity
    flux: Doubles
    model: Doubles
    order: NDArray[np.int64]
    velocity: u.Quantity
    correlation: Doubles
    svg: str = field(repr=False)

    @property
    def row(self) -> Row:
        """The one row of `table`."""
        return self.table[0]

    @property
    def residuals(self) -> Doubles:
        """The flux less the model."""
        return self.flux - self.model

    @property
    def radial_velocity(self) -> u.Quantity:
        """The velocity, or NaN if none was found."""
        return self.table["radial_velocity"].filled()[0] * KM_S

    @property
    def radial_velocity_error(self) -> u.Quantity:
        """The error of the velocity."""
        return self.table["radial_velocity_error"].filled()[0] * KM_S

    def plot(self) -> Figure:
        """Draw the spectrum, the model, the residuals and the correlation in a new figure."""
        try:
            from matplotlib import pyplot  # noqa: PLC0415 (it is optional)
        except ImportError as error:
            raise ImportError("plot needs matplotlib; pip install it, or use svg") from error
        figure, (fluxes, residuals, peak) = pyplot.subplots(
            3, figsize=(10, 7), height_ratios=(3, 1, 2), layout="constrained"
        )
        residuals.sharex(fluxes)
        for order in np.unique(self.order):
            chosen = self.order == order
            nm = self.wavelength.to_value(u.nm)[chosen]
            fluxes.plot(nm, self.flux[chosen], "k", linewidth=0.6)
            fluxes.plot(nm, self.model[chosen], "C1", linewidth=0.8)
            residuals.plot(nm, self.residuals[chosen], "k", linewidth=0.6)
        fluxes.legend(["Spectrum", "Model"], loc="lower right", ncols=2)
        fluxes.set_title(self._summary(), parse_math=False)
        fluxes.set_ylabel("Normalised flux")
        fluxes.tick_params(labelbottom=False)
        residuals.set(xlabel="Vacuum wavelength (nm)", ylabel="Residual")
        peak.plot(self.velocity.to_value(KM_S), self.correlation, "k", linewidth=0.8)
        peak.axvline(self.radial_velocity.to_value(KM_S), color="C1", linewidth=0.8)
        peak.set(xlabel="Radial velocity (km/s)", ylabel="Correlation")
        return figure

    def __getitem__(self, column: str) -> Any:
        return self.row[column]

    def __repr__(self) -> str:
        return f"<Fit of {self._summary()}>"

    def _repr_svg_(self) -> str:
        return self.svg

    def _summary(self) -> str:
        velocity = f"{self.radial_velocity.value:.2f} ± {self.radial_velocity_error.value:.2f} km/s"
        remarks = [self[column] for column in ("frame", "flags", "rejected_because")]
        return f"{self['file']}: " + ", ".join([velocity, *filter(None, remarks)])


def fit(
    spectrum: object,
    flux: object = None,
    flux_error: object = None,
    *,
    recipe: Recipe | PathLike = Recipe.DEFAULT,
    **keywords: Unpack[Keywords],
) -> Fit:
    """Measure one spectrum as `measure` does, and keep the model and the correlation function.

    Raises:
        InputError: If a keyword is wrong, or there is not exactly one spectrum to measure.
    """
    job = Job.of(spectrum, flux, flux_error, keywords)
    with Listener(keywords.get("progress")) as listener:
        columns, provenance, orders, peak, svg = _native.fit(
            job, Recipe(recipe).to_toml(), listener
        )
    nm, fluxes, model = (np.concatenate(arrays) for arrays in zip(*orders, strict=True))
    order = np.repeat(np.arange(len(orders)), [len(it[0]) for it in orders])
    km_s, correlation = np.reshape(peak, (-1, 2)).T
    table = table_of(columns, provenance)
    return Fit(table, nm * u.nm, fluxes, model, order, km_s * KM_S, correlation, svg)
