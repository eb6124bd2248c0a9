"""A spectrum as Triplet understands it."""

from typing import Any

from astropy import units as u
from astropy.table import Column, Table

from triplet._numbers import Doubles
from triplet.errors import InputError


class Spectrum(Table):  # type: ignore[misc]
    """One spectrum, as `read` and `template` give it: a table with a row for each sample.

    Its columns are `wavelength` and `flux`, and `flux_error` and `order` if it has those. A missing
    flux is NaN. It may be cut, masked or changed, and then measured; with further columns,
    it is read as any other table is.

    `meta` holds its `medium`, and whatever else is known: `frame`, `resolution`, `source_id`,
    `designation`, `transit_id`, `obmt`, `bjd_tdb`, `barycentric_correction` in km/s, and the
    `file`, `file_medium` and `object` that it came with.
    """

    @classmethod
    def of(cls, wavelength_nm: Doubles, flux: Doubles, meta: dict[str, Any]) -> "Spectrum":
        """Make one from plain arrays. Entries of `meta` that are None are left out."""
        wavelength = Column(wavelength_nm, "wavelength", unit=u.nm, description="Wavelength")
        known = {key: value for key, value in meta.items() if value is not None}
        return cls([wavelength, Column(flux, "flux", description="Flux")], meta=known, copy=False)

    @property
    def wavelength(self) -> Column:
        """The wavelengths, in the medium that `meta` names."""
        return self._required("wavelength")

    @property
    def flux(self) -> Column:
        """The fluxes."""
        return self._required("flux")

    @property
    def flux_error(self) -> Column | None:
        """The standard deviation of each flux, if that is known."""
        return self.columns.get("flux_error")

    def _required(self, name: str) -> Column:
        if name not in self.colnames:
            raise InputError(f"the spectrum has no column {name}; give it back its name")
        return self[name]
