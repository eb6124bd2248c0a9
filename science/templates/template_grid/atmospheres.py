"""Model atmospheres: MARCS for cool stars and ATLAS9 for hot ones.

Each family is one text file of concatenated models. Every node has a model of its own, so
nothing is interpolated.
"""

import gzip
import re
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .data_wheels import ATMOSPHERE_WHEEL, read_member
from .elements import SYMBOLS
from .nodes import Node
from .wavelengths import FloatArray

HOTTEST_MARCS_K = 8000

BOLTZMANN_ERG_PER_K = 1.380649e-16
ATOMIC_MASS_UNIT_G = 1.66053907e-24
HYDROGEN_MASS_AMU = 1.008
HELIUM_MASS_AMU = 4.003
MEAN_METAL_MASS_AMU = 17.0
HYDROGEN_ABUNDANCE_DEX = 12.0

_MARCS_FILE = "roland/atmos/marcs_data.txt.gz"
# The first line of a model, such as s3900_g+0.5_m1.0_t02_x3_z+0.00_a+0.00_c+0.00_...
_MARCS_TITLE = re.compile(
    r"^[sp](?P<teff>\d{4})_g(?P<logg>[^_]+)_.*_z(?P<fe_h>[^_]+)_a(?P<alpha>[^_]+)", re.MULTILINE
)
_MARCS_ABUNDANCE_ROWS = slice(12, 22)
_MARCS_PRESSURE_ROWS = slice(25, 81)
_MARCS_DENSITY_ROWS = slice(82, 138)

_ATLAS9_FILE = "roland/atmos/kurucz_data.txt.gz"
# The first two lines of a model. An "a" after the metallicity marks alpha enhancement.
_ATLAS9_TITLE = re.compile(
    r"^TEFF +(?P<teff>\S+) +GRAVITY +(?P<logg>\S+).*\n.*?\[(?P<fe_h>[-+\d.]+)(?P<alpha>[aA]?)",
    re.MULTILINE,
)
_ATLAS9_HYDROGEN_HELIUM_ROW = 4
_ATLAS9_METAL_ROWS = slice(5, 22)
_ATLAS9_STRUCTURE_ROWS = slice(23, 95)


@dataclass(frozen=True)
class Atmosphere:
    """The run of gas properties with depth, outermost layer first, and the composition."""

    column_mass_g_cm2: FloatArray
    temperature_k: FloatArray
    electrons_per_cm3: FloatArray
    other_particles_per_cm3: FloatArray
    density_g_cm3: FloatArray
    abundances_dex: FloatArray
    """log10 number abundances from hydrogen (12) to uranium."""

    def layers(self, kept: NDArray[np.intp]) -> "Atmosphere":
        """Return the atmosphere at some of its layers."""
        *by_layer, abundances_dex = astuple(self)
        mass, temperature, electrons, particles, density = (it[kept] for it in by_layer)
        return Atmosphere(mass, temperature, electrons, particles, density, abundances_dex)


class AtmosphereCatalogue:
    """The models with [alpha/Fe] = 0. A family is decompressed when a node first needs it."""

    def __init__(self, wheel_folder: Path) -> None:
        self._wheel = wheel_folder / ATMOSPHERE_WHEEL

    def for_node(self, node: Node) -> Atmosphere:
        """Return the model of a grid node."""
        if node.teff_k <= HOTTEST_MARCS_K:
            return _parse_marcs(self._marcs[node].splitlines())
        return _parse_atlas9(self._atlas9[node].splitlines(), node.fe_h)

    def nodes(self, *, marcs: bool) -> list[Node]:
        """Return the nodes that have a MARCS model, or else those that have an ATLAS9 one."""
        family = self._marcs if marcs else self._atlas9
        return [node for node in family if (node.teff_k <= HOTTEST_MARCS_K) == marcs]

    @cached_property
    def _marcs(self) -> dict[Node, str]:
        return self._index(_MARCS_FILE, _MARCS_TITLE, no_alpha="+0.00")

    @cached_property
    def _atlas9(self) -> dict[Node, str]:
        return self._index(_ATLAS9_FILE, _ATLAS9_TITLE, no_alpha="")

    def _index(self, member: str, title: re.Pattern[str], no_alpha: str) -> dict[Node, str]:
        text = gzip.decompress(read_member(self._wheel, member)).decode()
        titles = list(title.finditer(text))
        ends = [found.start() for found in titles[1:]] + [len(text)]
        # Where a node is listed twice (45 000 K is), grid.fits used the later model.
        return {
            _node_of(found): text[found.start() : end]
            for found, end in zip(titles, ends, strict=True)
            if found["alpha"] == no_alpha
        }


def _node_of(title: re.Match[str]) -> Node:
    return Node(round(float(title["teff"])), float(title["logg"]), float(title["fe_h"]))


def _parse_marcs(rows: list[str]) -> Atmosphere:
    temperature, electron_pressure, gas_pressure = np.loadtxt(
        rows[_MARCS_PRESSURE_ROWS], usecols=(4, 5, 6), unpack=True
    )
    density, column_mass = np.loadtxt(rows[_MARCS_DENSITY_ROWS], usecols=(3, -1), unpack=True)
    return Atmosphere(
        column_mass_g_cm2=column_mass,
        temperature_k=temperature,
        electrons_per_cm3=_particles_per_cm3(electron_pressure, temperature),
        other_particles_per_cm3=_particles_per_cm3(gas_pressure - electron_pressure, temperature),
        density_g_cm3=density,
        abundances_dex=np.array(" ".join(rows[_MARCS_ABUNDANCE_ROWS]).split(), dtype=np.float64),
    )


def _parse_atlas9(rows: list[str], fe_h: float) -> Atmosphere:
    column_mass, temperature, gas_pressure, electrons = np.loadtxt(
        rows[_ATLAS9_STRUCTURE_ROWS], usecols=range(4), unpack=True
    )
    nuclei = _particles_per_cm3(gas_pressure, temperature) - electrons

    # ATLAS9 gives hydrogen and helium as fractions of all nuclei. The metals are log10
    # fractions in the Sun, still to be scaled by the model's metallicity.
    hydrogen, helium = _atlas9_abundances(rows[_ATLAS9_HYDROGEN_HELIUM_ROW])
    solar_metals = [value for row in rows[_ATLAS9_METAL_ROWS] for value in _atlas9_abundances(row)]
    log_fractions = np.concatenate([np.log10([hydrogen, helium]), np.array(solar_metals) + fe_h])
    mean_mass_amu = (
        HYDROGEN_MASS_AMU * hydrogen
        + HELIUM_MASS_AMU * helium
        + MEAN_METAL_MASS_AMU * (1 - hydrogen - helium)
    )
    return Atmosphere(
        column_mass_g_cm2=column_mass,
        temperature_k=temperature,
        electrons_per_cm3=electrons,
        other_particles_per_cm3=nuclei,
        density_g_cm3=nuclei * ATOMIC_MASS_UNIT_G * mean_mass_amu,
        abundances_dex=log_fractions[: len(SYMBOLS)] - log_fractions[0] + HYDROGEN_ABUNDANCE_DEX,
    )


def _atlas9_abundances(row: str) -> list[float]:
    """Return the values in a row that ends with pairs of atomic number and value."""
    _, _, pairs = row.partition("ABUNDANCE CHANGE")
    return [float(value) for value in pairs.split()[1::2]]


def _particles_per_cm3(pressure_dyn_cm2: FloatArray, temperature_k: FloatArray) -> FloatArray:
    return pressure_dyn_cm2 / BOLTZMANN_ERG_PER_K / temperature_k
