"""One transition, in the terms of PySME's line list."""

from typing import NamedTuple

from .elements import Species


class SpectralLine(NamedTuple):
    """A line's position, strength and damping. A damping of zero leaves the choice to PySME."""

    species: Species
    air_angstrom: float
    excitation_ev: float
    log_gf: float
    radiative_damping: float = 0.0
    stark_damping: float = 0.0
    van_der_waals_damping: float = 0.0
