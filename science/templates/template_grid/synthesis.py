"""Plane-parallel LTE radiative transfer for one node, through PySME's low-level interface.

Importing PySME writes to the home folder, so import this module inside `WorkFolder.confine`.
"""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from pysme.abund import Abund
from pysme.linelist.linelist import LineList
from pysme.sme_synth import SME_DLL
from scipy.interpolate import CubicSpline

from . import ionisation
from .atmospheres import Atmosphere, AtmosphereCatalogue
from .elements import Species
from .line_lists import LineCatalogue
from .nodes import Node
from .spectral_line import SpectralLine
from .spectrum import Spectrum
from .wavelengths import FloatArray, vacuum_samples_angstrom, vacuum_to_air

# A line is followed out to where its opacity falls to this fraction of the continuum's.
LINE_OPACITY_THRESHOLD = 1e-4
OPACITY_MARGIN_ANGSTROM = 2.0
LIMB_ANGLE_COUNT = 4
# Hotter stars have lines broad enough to be computed at every other sample.
HOTTEST_FULLY_SAMPLED_K = 8000

HOTTEST_CONVECTIVE_K = 6500
DWARF_ABOVE_LOGG = 3.5
SUPERGIANT_BELOW_LOGG = 1.5
DWARF_MICROTURBULENCE_KM_S = 1.0
GIANT_MICROTURBULENCE_KM_S = 1.5
SUPERGIANT_OR_HOT_MICROTURBULENCE_KM_S = 2.0

# Switches for the sources of continuous opacity: the IFOP row of the ATLAS9 models.
_OPACITY_SWITCHES = (1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 1, 0, 0, 0, 0, 0)
_REFERENCE_WAVELENGTH_ANGSTROM = 5000.0
_PYSME_ELEMENT_COUNT = 99
_ABSENT_ELEMENT_DEX = -99.0
# PySME's names for the fields of SpectralLine.
_LINE_LIST_COLUMNS = ("species", "wlcent", "excit", "gflog", "gamrad", "gamqst", "gamvw")
# Modes of SetLineInfoMode.
_INTERNAL_LINE_WINDOWS = 0
_PRECOMPUTED_LINE_WINDOWS = 1
# Modes of GetFraction.
NUMBER_DENSITY = 0
PARTITION_FUNCTION = 1


class Synthesiser:
    """Computes spectra. PySME's state is global, so a process works on one node at a time."""

    def __init__(self, wheel_folder: Path) -> None:
        self._atmospheres = AtmosphereCatalogue(wheel_folder)
        self._lines = LineCatalogue(wheel_folder)

    def spectrum(self, node: Node) -> Spectrum:
        """Return the node's spectrum at rest, without rotation or macroturbulence."""
        atmosphere = self._atmospheres.for_node(node)
        lines = self._lines.for_temperature(node.teff_k)
        under_ionised = node.teff_k > ionisation.HOTTEST_UNCORRECTED_K
        if under_ionised:
            lines = ionisation.correctable_lines(lines)

        samples = vacuum_samples_angstrom()
        computed_samples = samples if node.teff_k <= HOTTEST_FULLY_SAMPLED_K else samples[::2]
        air_angstrom = vacuum_to_air(computed_samples)

        sme = SME_DLL()
        loaded_lines = load_lines(sme, lines)
        load_atmosphere(sme, node, atmosphere)
        compute_continuous_opacity(sme, air_angstrom)
        if under_ionised:
            _correct_ionisation(sme, loaded_lines, atmosphere)
            # Precomputed windows come from uncorrected opacities and would hide the higher ions.
            sme.SetLineInfoMode(_INTERNAL_LINE_WINDOWS)
        else:
            _precompute_line_windows(sme)
        flux, continuum = _integrate_over_disc(sme, air_angstrom)

        return Spectrum(
            normalised_flux=CubicSpline(computed_samples, flux / continuum)(samples),
            continuum=np.interp(samples, computed_samples, continuum),
        )


def microturbulence_km_s(node: Node) -> float:
    """Return the microturbulence adopted for this kind of star."""
    if node.teff_k > HOTTEST_CONVECTIVE_K or node.logg < SUPERGIANT_BELOW_LOGG:
        return SUPERGIANT_OR_HOT_MICROTURBULENCE_KM_S
    if node.logg > DWARF_ABOVE_LOGG:
        return DWARF_MICROTURBULENCE_KM_S
    return GIANT_MICROTURBULENCE_KM_S


def load_lines(sme: SME_DLL, lines: Sequence[SpectralLine]) -> list[SpectralLine]:
    """Hand over the lines, and return those that PySME kept, in the order it numbers them."""
    ordered = sorted(lines, key=lambda line: line.air_angstrom)
    rows = [(species.line_list_name, *numbers) for species, *numbers in ordered]
    table = pd.DataFrame(rows, columns=_LINE_LIST_COLUMNS)
    discarded = sme.InputLineList(LineList(table, medium="air"))
    # The library outlives a node, and the last one may have left its coefficients behind.
    sme.ResetDepartureCoefficients()
    return list(compress(ordered, ~discarded))


def load_atmosphere(sme: SME_DLL, node: Node, atmosphere: Atmosphere, adopted: int = 0) -> None:
    """Solve the equation of state. `adopted` flags which of its densities replace the model's."""
    structure = {
        "geom": "PP",
        "depth": "RHOX",
        "RHOX": atmosphere.column_mass_g_cm2,
        "temp": atmosphere.temperature_k,
        "xne": atmosphere.electrons_per_cm3,
        "xna": atmosphere.other_particles_per_cm3,
        "rho": atmosphere.density_g_cm3,
        "wlstd": _REFERENCE_WAVELENGTH_ANGSTROM,
        "opflag": np.array(_OPACITY_SWITCHES),
    }
    sme.InputModel(node.teff_k, node.logg, microturbulence_km_s(node), structure)

    abundances = np.full(_PYSME_ELEMENT_COUNT, _ABSENT_ELEMENT_DEX)
    abundances[: len(atmosphere.abundances_dex)] = atmosphere.abundances_dex
    # The model's abundances already include its metallicity.
    sme.InputAbund(Abund(monh=0, pattern=abundances, type="H=12"))

    sme.Ionization(adopted)
    sme.SetVWscale(1.0)
    sme.SetH2broad(True)


def compute_continuous_opacity(sme: SME_DLL, air_angstrom: FloatArray) -> None:
    """Prepare the continuous opacity between the first and the last of some wavelengths."""
    sme.SetContinuumOpacityGrid("adaptive")
    sme.InputWaveRange(
        air_angstrom[0] - OPACITY_MARGIN_ANGSTROM, air_angstrom[-1] + OPACITY_MARGIN_ANGSTROM
    )
    sme.Opacity()


def _correct_ionisation(
    sme: SME_DLL, lines: Sequence[SpectralLine], atmosphere: Atmosphere
) -> None:
    departures: dict[Species, FloatArray] = {}
    for element in ionisation.FIRST_IONISATION_EV:
        stages = ionisation.stages_of(element)
        populations, partition_functions = (
            np.array([sme.GetFraction(stage.equilibrium_name, mode) for stage in stages], float)
            for mode in (NUMBER_DENSITY, PARTITION_FUNCTION)
        )
        coefficients = ionisation.departure_coefficients(
            element, populations, partition_functions, atmosphere.temperature_k, sme.GetNelec()
        )
        departures.update(zip(stages, coefficients, strict=True))

    for index, line in enumerate(lines):
        if line.species in departures:
            # One factor for both levels scales the opacity and keeps the source function in LTE.
            lower = upper = departures[line.species]
            sme.InputDepartureCoefficients(np.column_stack([lower, upper]), index)


def _precompute_line_windows(sme: SME_DLL) -> None:
    """Speed up the transfer by telling it where each line matters."""
    sme.SetLineInfoMode(_PRECOMPUTED_LINE_WINDOWS)
    peak_opacity, windows = sme.ALMAXRange(accrt=LINE_OPACITY_THRESHOLD)
    starts, ends = windows.T
    sme.InputLinePrecomputedInfo(starts, ends, peak_opacity >= LINE_OPACITY_THRESHOLD)


def _integrate_over_disc(sme: SME_DLL, air_angstrom: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return flux and continuum, 2 pi times the integral of I mu dmu, by Gaussian quadrature."""
    abscissae, weights = np.polynomial.legendre.leggauss(LIMB_ANGLE_COUNT)
    mu = (abscissae[::-1] + 1) / 2  # disc centre first
    flux_weights = np.pi * weights[::-1] * mu
    _, _, intensity, continuum_intensity = sme.Transf(
        mu, wave=air_angstrom, accrt=LINE_OPACITY_THRESHOLD
    )
    return flux_weights @ intensity, flux_weights @ continuum_intensity
