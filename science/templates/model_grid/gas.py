"""Who absorbs in each layer: populations and continuous opacity, from PySME's equation of state.

Importing PySME writes to the home folder, so import this module inside `WorkFolder.confine`.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from pysme.sme_synth import SME_DLL
from scipy.interpolate import CubicSpline

from template_grid import ionisation, synthesis
from template_grid.atmospheres import Atmosphere
from template_grid.elements import Species
from template_grid.nodes import Node
from template_grid.spectral_line import SpectralLine
from template_grid.wavelengths import FloatArray, vacuum_samples_angstrom

from .axes import Star

HYDROGEN, HELIUM, MOLECULAR_HYDROGEN = Species("H"), Species("He"), Species("H2")
# The equation of state is slow, and its results are smooth enough to take at every third layer.
LAYER_STRIDE = 3
# The flag of Ionization that takes the electrons from the equation of state, not from the model.
_OWN_ELECTRONS = 2
_SMALLEST = 1e-60


@dataclass(frozen=True)
class Gas:
    """The state of an atmosphere. Every array has one value, or one row, for each layer."""

    atmosphere: Atmosphere
    electrons_per_cm3: FloatArray
    per_cm3: dict[Species, FloatArray]
    partition_functions: dict[Species, FloatArray]
    continuous_cm2_g: FloatArray
    """At each of the library's wavelengths. Scattering counts as absorption."""

    def ground_state_per_g(self, species: Species) -> FloatArray:
        """Return the particles in a gram that are in one state of no excitation."""
        per_state = self.per_cm3[species] / self.partition_functions[species]
        return per_state / self.atmosphere.density_g_cm3


def gas_of(star: Star, atmosphere: Atmosphere, absorbers: Collection[Species]) -> Gas:
    """Solve for the `absorbers`, and for the particles that broaden lines."""
    is_hot = star.teff_k > ionisation.HOTTEST_UNCORRECTED_K
    corrected = [ionisation.stages_of(it) for it in ionisation.FIRST_IONISATION_EV if is_hot]
    species = {*absorbers, HYDROGEN, HELIUM, MOLECULAR_HYDROGEN}.union(*corrected)

    layers = np.arange(len(atmosphere.temperature_k))
    # No light leaves the deepest layer, and PySME can fail to converge at its pressure.
    solved = layers[:-1:LAYER_STRIDE]
    sme = SME_DLL()
    # PySME reports only the species in its line list.
    lines = [SpectralLine(it, 8600.0, 30.0, -15.0, 0.0, 3.0, 14.0) for it in sorted(species)]
    known = {line.species for line in synthesis.load_lines(sme, lines)}
    node = Node(round(star.teff_k), star.logg, star.fe_h)
    synthesis.load_atmosphere(sme, node, atmosphere.layers(solved), 0 if is_hot else _OWN_ELECTRONS)

    per_cm3, partition_functions = (
        {it: np.array(sme.GetFraction(it.equilibrium_name, mode), float) for it in known}
        for mode in (synthesis.NUMBER_DENSITY, synthesis.PARTITION_FUNCTION)
    )
    for stages in corrected:
        departures = ionisation.departure_coefficients(
            stages[0].formula,
            np.array([per_cm3[it] for it in stages]),
            np.array([partition_functions[it] for it in stages]),
            atmosphere.temperature_k[solved],
            sme.GetNelec(),
        )
        per_cm3.update({it: per_cm3[it] * b for it, b in zip(stages, departures, strict=True)})

    spline = CubicSpline(solved, np.eye(len(solved)))(layers)

    def in_every_layer(values: FloatArray) -> FloatArray:
        return np.asarray(np.exp(spline @ np.log(values + _SMALLEST)))

    samples = vacuum_samples_angstrom()
    synthesis.compute_continuous_opacity(sme, samples)
    blue, red = (
        in_every_layer(sme.GetContinuumOpacityComponents(it)[2]) for it in samples[[0, -1]]
    )
    return Gas(
        atmosphere,
        electrons_per_cm3=in_every_layer(sme.GetNelec()),
        per_cm3={it: in_every_layer(values) for it, values in per_cm3.items()},
        partition_functions={it: in_every_layer(u) for it, u in partition_functions.items()},
        continuous_cm2_g=np.linspace(blue, red, len(samples), axis=1),
    )
