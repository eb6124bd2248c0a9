"""Workaround for PySME's under-ionised gas above 10 000 K, which draws false lines.

PySME's Saha routine (XSAHA) caps the temperature in the Boltzmann factor in proportion to the
element's first ionisation energy. This module solves the balance again without the cap. The
ratio of true to capped populations then enters the transfer as a departure coefficient.
Without it the false lines reach a depth of 20%.
"""

from collections.abc import Iterable

import numpy as np

from .elements import Species, elements_between
from .spectral_line import SpectralLine
from .wavelengths import FloatArray

HOTTEST_UNCORRECTED_K = 10_000
TEMPERATURE_CAP_K_PER_EV = 2000.0
# 2 (2 pi m_e k / h^2)^(3/2), in cm^-3 K^(-3/2)
SAHA_CONSTANT_CGS = 4.8296e15

# The elements that are corrected. Hydrogen's lines are left as PySME computes them.
FIRST_IONISATION_EV = {
    "He": 24.58, "Li": 5.39, "Be": 9.32, "B": 8.30, "C": 11.26, "N": 14.53, "O": 13.61,
    "F": 17.42, "Ne": 21.56, "Na": 5.14, "Mg": 7.64, "Al": 5.98, "Si": 8.15, "P": 10.48,
    "S": 10.36, "Cl": 13.01, "Ar": 15.75, "K": 4.34, "Ca": 6.11, "Sc": 6.54, "Ti": 6.82,
    "V": 6.74, "Cr": 6.76, "Mn": 7.43, "Fe": 7.87, "Co": 7.86, "Ni": 7.63,
}  # fmt: skip

# PySME follows at least five stages of each element from carbon to nickel, and fewer of these.
_LIGHT_ELEMENT_STAGE_COUNTS = {"He": 3, "Li": 4, "Be": 4, "B": 4}
_STAGE_COUNT = 5

# Limits that keep the logarithms and ratios of empty stages finite.
_SMALLEST_POPULATION_PER_CM3 = 1e-300
_DEPARTURE_LIMITS = (1e-20, 1e20)


def stages_of(element: str) -> list[Species]:
    """Return the stages of an element that enter the balance, neutral first."""
    count = _LIGHT_ELEMENT_STAGE_COUNTS.get(element, _STAGE_COUNT)
    return [Species(element, charge) for charge in range(count)]


def correctable_lines(lines: Iterable[SpectralLine]) -> list[SpectralLine]:
    """Drop the elements beyond nickel, and add one invisible line for each corrected stage.

    Uncorrected elements would keep their false lines. The invisible ones are there because
    PySME reports populations only for the species in its line list.
    """
    kept_elements = elements_between("H", "Ni")
    placeholders = [
        SpectralLine(stage, air_angstrom=8600.0, excitation_ev=30.0, log_gf=-15.0)
        for element in FIRST_IONISATION_EV
        for stage in stages_of(element)
    ]
    return [line for line in lines if line.species.formula in kept_elements] + placeholders


def departure_coefficients(
    element: str,
    capped_populations_per_cm3: FloatArray,
    partition_functions: FloatArray,
    temperature_k: FloatArray,
    electrons_per_cm3: FloatArray,
) -> FloatArray:
    """Return true over capped populations, indexed by stage and layer like the 2-D inputs."""
    capped = np.maximum(capped_populations_per_cm3, _SMALLEST_POPULATION_PER_CM3)

    # Saha's equation, solved for the exponent -chi / kT that PySME used between adjacent stages.
    ln_saha_factor = np.log(SAHA_CONSTANT_CGS * temperature_k**1.5 / electrons_per_cm3)
    capped_exponents = np.diff(np.log(capped / partition_functions), axis=0) - ln_saha_factor

    cap_k = TEMPERATURE_CAP_K_PER_EV * FIRST_IONISATION_EV[element]
    exponent_errors = capped_exponents * (np.minimum(1, cap_k / temperature_k) - 1)
    ln_true = np.log(capped)
    ln_true[1:] += np.cumsum(exponent_errors, axis=0)

    # Moving atoms between stages must not change their number.
    true = np.exp(ln_true - ln_true.max(axis=0))
    true *= capped.sum(axis=0) / true.sum(axis=0)
    departures: FloatArray = np.clip(true / capped, *_DEPARTURE_LIMITS)
    return departures
