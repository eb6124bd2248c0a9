"""Chemical elements and their ions, spelt as PySME expects."""

from typing import NamedTuple

_PERIODIC_TABLE = """
    H He
    Li Be B C N O F Ne
    Na Mg Al Si P S Cl Ar
    K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
    Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe
    Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn
    Fr Ra Ac Th Pa U
"""
SYMBOLS = tuple(_PERIODIC_TABLE.split())


def elements_between(first: str, last: str) -> tuple[str, ...]:
    """Return the symbols from `first` to `last`, both included."""
    return SYMBOLS[SYMBOLS.index(first) : SYMBOLS.index(last) + 1]


class Species(NamedTuple):
    """An atom or a molecule in one stage of ionisation."""

    formula: str
    charge: int = 0

    @property
    def line_list_name(self) -> str:
        """The name in a PySME line list: `Ca 2` for Ca II."""
        return f"{self.formula} {self.charge + 1}"

    @property
    def equilibrium_name(self) -> str:
        """The name in PySME's equation of state: `Ca+` for Ca II."""
        return self.formula + "+" * self.charge
