"""One star's spectrum, step by step.

Importing PySME writes to the home folder, so import this module inside `WorkFolder.confine`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from template_grid import ionisation
from template_grid.atmospheres import HOTTEST_MARCS_K
from template_grid.line_lists import (
    COOLEST_WITH_KURUCZ_LINES_K,
    TRIPLET_EXCITATION_LIMIT_EV,
    LineCatalogue,
)
from template_grid.spectral_line import SpectralLine
from template_grid.wavelengths import FloatArray, vacuum_samples_angstrom

from . import bands, calcium, constants
from .axes import Star
from .corrections import corrected, read_corrections
from .gas import Gas, gas_of
from .hydrogen import HydrogenLines
from .metal_lines import LineTable
from .structure import Structures, microturbulence_km_s
from .transfer import emergent_flux

COOLEST_WITH_HYDROGEN_K = 3800
HOTTEST_WITH_BANDS_K = 4750
# Every molecule is kept up to here.
_COOL_LINE_LIST_K = 4000
_CONTINUUM_STRIDE = 200


@dataclass(frozen=True)
class Background:
    """All of a star's spectrum that does not depend on the strengths of its metal lines."""

    gas: Gas
    microturbulence_km_s: float
    smooth_cm2_g: FloatArray
    """The continuum, hydrogen and the molecular bands."""
    departures: FloatArray
    planck: FloatArray
    continuum: FloatArray


class MetalLines:
    """Lines sorted into those of the Ca II triplet, which leave LTE, and the rest."""

    def __init__(self, lines: Sequence[SpectralLine]) -> None:
        self.rest = LineTable([line for line in lines if not is_triplet(line)])
        self.triplet = {
            levels: LineTable([it for it in lines if is_triplet(it) and int(it.air_angstrom) == at])
            for at, levels in calcium.TRIPLET_LEVELS.items()
        }


def is_triplet(line: SpectralLine) -> bool:
    """Tell whether a line belongs to the Ca II triplet, of any isotope."""
    return line.species == calcium.CALCIUM_II and line.excitation_ev < TRIPLET_EXCITATION_LIMIT_EV


class Synthesiser:
    """Computes spectra. PySME's state is global, so a process works on one star at a time."""

    def __init__(self, wheel_folder: Path, departure_folder: Path) -> None:
        catalogue = LineCatalogue(wheel_folder)
        cool, hot = map(catalogue.for_temperature, (_COOL_LINE_LIST_K, COOLEST_WITH_KURUCZ_LINES_K))
        self._structures = Structures(wheel_folder)
        self._departures = calcium.Departures(self._structures, departure_folder)
        helium = [line for line in hot if line.species.formula == "He"]
        self._hydrogen = HydrogenLines(wheel_folder, helium)
        self.cool_lines = cool
        # Only the stages that `ionisation` corrects may have lines in hot gas.
        stages = {
            it for name in ionisation.FIRST_IONISATION_EV for it in ionisation.stages_of(name)
        }
        self._hot_lines = [it for it in hot if it.species in stages and it.species.formula != "He"]

    def spectrum(self, star: Star) -> FloatArray:
        """Return the star's flux over its continuum, with the tuned lines."""
        lines = self._tuned_cool if star.teff_k <= HOTTEST_MARCS_K else self._tuned_hot
        return normalised_flux(self.background(star, lines), lines)

    @cached_property
    def _tuned_cool(self) -> MetalLines:
        return MetalLines(corrected(self.cool_lines, read_corrections()))

    @cached_property
    def _tuned_hot(self) -> MetalLines:
        return MetalLines(corrected(self._hot_lines, read_corrections()))

    def background(self, star: Star, lines: MetalLines) -> Background:
        """Solve the gas, its smooth opacity, and the departures of Ca II from LTE."""
        molecules = [band.molecule for band in bands.BANDS]
        gas = gas_of(star, self._structures.of(star), [*lines.rest.species, *molecules])
        air, samples = gas.atmosphere, vacuum_samples_angstrom()
        planck = samples**-5 / np.expm1(
            constants.PHOTON_K_ANGSTROM / samples / air.temperature_k[:, None]
        )

        def flux_through(opacity: FloatArray) -> FloatArray:
            few = np.s_[..., ::_CONTINUUM_STRIDE]
            flux = emergent_flux(air.column_mass_g_cm2, opacity[few], planck[few])
            return np.asarray(np.polynomial.Polynomial.fit(samples[few], flux, deg=2)(samples))

        smooth, continuum = gas.continuous_cm2_g, flux_through(gas.continuous_cm2_g)
        if star.teff_k <= HOTTEST_WITH_BANDS_K:
            smooth = smooth + bands.band_opacity_cm2_g(gas)
            # The true continuum of a late M star lies far above anything that is seen.
            continuum *= np.mean(flux_through(smooth) / continuum)
        if star.teff_k >= COOLEST_WITH_HYDROGEN_K:
            smooth = smooth + self._hydrogen.opacity_cm2_g(gas)

        departures = self._departures.of(star)
        return Background(gas, microturbulence_km_s(star), smooth, departures, planck, continuum)


def normalised_flux(background: Background, lines: MetalLines) -> FloatArray:
    """Return the flux over the continuum, at rest, without rotation or macroturbulence."""
    gas, planck, turbulence = background.gas, background.planck, background.microturbulence_km_s
    floor = background.smooth_cm2_g.min(axis=1)
    opacity = background.smooth_cm2_g.copy()
    lines.rest.add_opacity(opacity, gas, turbulence, floor)
    emission = opacity.copy()
    stimulated = np.exp(-constants.PHOTON_K_ANGSTROM / 8570.0 / gas.atmosphere.temperature_k)
    for levels, table in lines.triplet.items():
        in_lte = np.zeros_like(opacity)
        table.add_opacity(in_lte, gas, turbulence, floor)
        lower, upper = background.departures[list(levels)]
        opacity += in_lte * np.maximum((lower - upper * stimulated) / (1 - stimulated), 0)[:, None]
        emission += in_lte * upper[:, None]
    flux = emergent_flux(gas.atmosphere.column_mass_g_cm2, opacity, planck * emission / opacity)
    return np.asarray(flux / background.continuum)
