"""The pieces of spectra that come as arrays: bare, in a specutils object, or from `read`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u

from triplet._numbers import WAVELENGTH_UNITS, Doubles, Numbers
from triplet._pieces import Facts, Pieces, SpectrumPiece, cards_of, may_be_shifted
from triplet.errors import InputError
from triplet.spectrum import Spectrum

# So many samples are converted at a time.
BLOCK_SAMPLES = 1 << 16
# The most samples in one spectrum, as in a file.
MAX_SAMPLES = 4_000_000
ROWS_AND_SAMPLES = 2
NOTHING: Doubles = np.empty(0)


def of_arrays(
    name: str, arrays: tuple[object, object, object], facts: Facts, *, is_one_of_many: bool
) -> Pieces:
    """Take wavelengths, fluxes and any errors. The fluxes are one spectrum, or a row for each."""
    wavelength, flux, error = arrays
    fluxes = Numbers.of("flux", flux)
    shape = fluxes.values.shape
    check_fluxes(name, fluxes)
    wavelengths, unit = wavelengths_of(wavelength)
    if wavelengths.values.ndim == 0:
        raise InputError("wavelength: is one number; give one for each sample")
    rows = [rows_of(name, wavelengths, shape), rows_of(name, fluxes, shape)]
    if error is not None:
        rows.append(rows_of(name, errors_of(error).in_unit(fluxes.unit), shape))
    is_batch = len(shape) == ROWS_AND_SAMPLES
    names = [f"{name}[{row}]" for row in range(shape[0])] if is_batch else [name]
    return Pieces(
        names, pieces_of(names, rows, replace(facts, unit=unit), is_batch or is_one_of_many)
    )


def check_fluxes(name: str, fluxes: Numbers) -> None:
    """Refuse what is neither one spectrum nor rows of them."""
    shape = fluxes.values.shape
    if len(shape) not in (1, ROWS_AND_SAMPLES):
        raise InputError(f"{name}: has the shape {shape}; give one spectrum, or a row for each")
    if shape[-1] > MAX_SAMPLES:
        raise InputError(f"{name}: has more than {MAX_SAMPLES} samples; cut it to the band")
    if isinstance(fluxes.unit, u.FunctionUnitBase) or fluxes.unit == u.mag:
        raise InputError(f"{name}: is in {fluxes.unit}; give fluxes, and not their logarithms")


def wavelengths_of(given: object) -> tuple[Numbers, str | None]:
    """Give wavelengths in a unit that the readers know, and its name unless it is not stated."""
    wavelengths = Numbers.of("wavelength", given)
    if wavelengths.unit is None:
        return wavelengths, None
    for unit, name in WAVELENGTH_UNITS.items():
        if wavelengths.unit == unit:
            return wavelengths, name
    return wavelengths.in_unit(u.nm, u.spectral()), "nm"


def errors_of(given: Any) -> Numbers:
    """Give standard deviations, from those or from any of astropy's kinds of uncertainty."""
    if not hasattr(given, "uncertainty_type"):
        return Numbers.of("flux_error", given)
    powers = {"std": 1.0, "var": 0.5, "ivar": -0.5}
    if (power := powers.get(given.uncertainty_type)) is None:
        raise InputError(
            "flux_error: the uncertainty is of an unknown kind; give a StdDevUncertainty, a "
            "VarianceUncertainty or an InverseVariance"
        )
    unit = None if given.unit is None else given.unit**power
    return Numbers.of("flux_error", given.array).then(lambda it: it**power, unit)


def rows_of(name: str, numbers: Numbers, shape: tuple[int, ...]) -> Numbers:
    """Give a row of `numbers` for each spectrum, of which the fluxes have this shape."""
    own = numbers.values.shape
    is_one_for_each_row = len(shape) == ROWS_AND_SAMPLES and own == (shape[0], 1)
    if (
        own not in ((), shape, shape[-1:], (1, shape[-1])[-len(shape) :])
        and not is_one_for_each_row
    ):
        remedy = "transpose the fluxes" if own == shape[:1] else "give one for each sample"
        raise InputError(
            f"{name}: has the shape {shape}, but its {numbers.name} has {own}; {remedy}"
        )
    return numbers.reshaped(lambda it: np.atleast_2d(np.broadcast_to(it, shape)))


def pieces_of(
    names: list[str], rows: list[Numbers], facts: Facts, is_one_of_many: bool
) -> Iterator[SpectrumPiece]:
    """Convert the rows of wavelengths, fluxes and any errors, a block at a time."""
    step = 1 + BLOCK_SAMPLES // max(rows[0].values.shape[1], 1)
    for start in range(0, len(names), step):
        part = slice(start, start + step)
        wavelength, flux, *error = (numbers.doubles(part) for numbers in rows)
        for row, name in enumerate(names[part]):
            arrays = (wavelength[row], flux[row], error[0][row] if error else NOTHING, NOTHING)
            yield SpectrumPiece(name, *arrays, facts, is_one_of_many)


def of_specutils(name: str, spectrum: Any, *, is_one_of_many: bool) -> Pieces:
    """Take a specutils Spectrum or SpectrumCollection, with its mask, uncertainty and header."""
    flux = Numbers.of("flux", spectrum.flux)
    if spectrum.mask is not None:
        flux = replace(
            flux, mask=np.broadcast_to(np.asarray(spectrum.mask) != 0, flux.values.shape)
        )
    error = None if spectrum.uncertainty is None else errors_of(spectrum.uncertainty)
    if spectrum.spectral_axis.ndim == 1 and getattr(spectrum, "spectral_axis_index", -1) == 0:
        flux, error = flux.reshaped(np.transpose), error and error.reshaped(np.transpose)
    wavelength = spectrum.spectral_axis
    if wavelength.unit.is_equivalent(u.m / u.s) and wavelength.doppler_rest is not None:
        wavelength = wavelength.to(u.nm)

    cards = cards_of(spectrum.meta) if hasattr(spectrum.meta, "items") else []
    if any(card == "CRVAL1" for card, *_ in cards) and not has_fits_wcs(spectrum):
        # The wavelengths are no longer the header's, as after specutils' air_to_vac.
        cards = [card for card in cards if card[0] not in ("AIRORVAC", "VACUUM")]
    elif any(card.startswith("CTYPE") and value.startswith("AWAV") for card, value, _ in cards):
        # As in a file, a card that is made for the purpose outranks CTYPE.
        cards.append(("medium", "air", ""))
    arrays = (wavelength, flux, error)
    pieces = of_arrays(name, arrays, Facts(cards=cards), is_one_of_many=is_one_of_many)
    return replace(pieces, may_be_shifted=may_be_shifted(cards))


def has_fits_wcs(spectrum: Any) -> bool:
    """Tell whether a specutils spectrum still takes its wavelengths from its header."""
    return type(spectrum.wcs).__module__.startswith("astropy.wcs")


def of_spectrum(name: str, spectrum: Spectrum, *, is_one_of_many: bool) -> Pieces:
    """Take one of Triplet's own spectra, with all that its `meta` says."""
    meta = spectrum.meta
    known = {key: meta[key] for key in Facts.__dataclass_fields__ if key in meta}
    facts = Facts(**known, cards=[("OBJECT", meta["object"], "")] if "object" in meta else [])
    arrays = (spectrum.wavelength, spectrum.flux, spectrum.flux_error)
    whole = of_arrays(meta.get("file", name), arrays, facts, is_one_of_many=is_one_of_many)
    has_orders = "order" in spectrum.colnames
    order = Numbers.of("order", spectrum["order"]).doubles() if has_orders else NOTHING
    pieces = (
        piece._replace(order=order) for piece in whole.pieces if isinstance(piece, SpectrumPiece)
    )
    return Pieces(whole.names, pieces)
