"""Users' numbers, with whatever type, mask and unit they have, as plain doubles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.utils.masked import Masked
from numpy.typing import NDArray

from triplet.errors import InputError

Doubles: TypeAlias = NDArray[np.float64]

KM_S = u.km / u.s
# The units that the readers take as they are, so that arrays and files give the same bits.
WAVELENGTH_UNITS = {u.nm: "nm", u.AA: "angstrom", u.micron: "micron", u.m: "m"}


@dataclass(frozen=True)
class Numbers:
    """An array that is converted only as its parts are needed, so that it is never copied whole."""

    name: str
    values: NDArray[Any]
    mask: NDArray[np.bool_] | None = None
    unit: Any = None
    conversion: Callable[[Doubles], Doubles] = np.asarray

    @classmethod
    def of(cls, name: str, given: Any) -> "Numbers":
        """Take an array, a quantity, a table's column or a sequence, masked or not."""
        if isinstance(given, Numbers):
            return given
        mask, unit = None, getattr(given, "unit", None)
        if isinstance(given, Masked):
            mask, given = given.mask, given.unmasked
        elif isinstance(given, np.ma.MaskedArray):
            mask = np.ma.getmaskarray(given) if np.ma.is_masked(given) else None
            given = given.data
        try:
            if isinstance(given, list | tuple) and any(hasattr(item, "unit") for item in given):
                given = u.Quantity(given)
            values = np.asarray(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: is no array of numbers ({error})") from None
        if values.dtype.kind not in "fiu":
            kind = "text" if values.dtype.kind in "US" else values.dtype.name
            raise InputError(f"{name}: holds {kind}; give real numbers, or all paths in one list")
        return cls(name, values, mask, getattr(given, "unit", None) if unit is None else unit)

    def then(self, conversion: Callable[[Doubles], Doubles], unit: object) -> "Numbers":
        """Add a conversion, after which the numbers are in `unit`."""
        return replace(self, conversion=lambda it: conversion(self.conversion(it)), unit=unit)

    def in_unit(self, unit: object, equivalencies: Sequence[object] = ()) -> "Numbers":
        """Convert to `unit`. Plain numbers are taken to be in it already."""
        if self.unit is None or unit is None or self.unit == unit:
            return self
        if self.unit == u.dex and isinstance(unit, u.DexUnit):
            return self
        if not self.unit.is_equivalent(unit, list(equivalencies)):
            raise InputError(
                f"{self.name}: its unit, {self.unit or 'dimensionless'}, cannot be converted to "
                f"{str(unit) or 'a plain number'}; check that it is the right quantity"
            )
        return self.then(lambda it: self.unit.to(unit, it, equivalencies), unit)

    def reshaped(self, arrange: Callable[[NDArray[Any]], NDArray[Any]]) -> "Numbers":
        """Arrange the values and the mask alike."""
        mask = None if self.mask is None else arrange(np.broadcast_to(self.mask, self.values.shape))
        return replace(self, values=arrange(self.values), mask=mask)

    def doubles(self, part: slice | None = None) -> Doubles:
        """Give all the numbers or some rows, with NaN for those that are masked."""
        chosen = ... if part is None else part
        with np.errstate(all="ignore"):
            values = np.require(self.values[chosen], np.float64, "A")
            values = np.asarray(self.conversion(values))
        return values if self.mask is None else np.where(self.mask[chosen], np.nan, values)


def number(name: str, given: object, unit: object, equivalencies: Sequence[object] = ()) -> float:
    """Give one number in `unit`."""
    values = Numbers.of(name, given).in_unit(unit, equivalencies).doubles()
    if values.size != 1:
        raise InputError(f"{name}: has {values.size} values; give one")
    return float(values.item())
