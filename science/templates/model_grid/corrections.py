"""Corrections to the line list's oscillator strengths, as `tuning` writes them."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from template_grid.spectral_line import SpectralLine

TUNED_LINES = Path(__file__).with_name("tuned_lines.csv")


class Feature(NamedTuple):
    """Lines that are corrected together: those of one species within a tenth of an angstrom."""

    species: str
    air_angstrom: float
    """Zero stands for all the lines of the species."""


def feature_of(line: SpectralLine) -> Feature:
    """Return the feature that a line belongs to."""
    return Feature(line.species.line_list_name, round(line.air_angstrom, 1))


def corrected(lines: Sequence[SpectralLine], dex: Mapping[Feature, float]) -> list[SpectralLine]:
    """Return the lines with the corrections of their feature and of their species."""

    def change(feature: Feature) -> float:
        return dex.get(feature, 0.0) + dex.get(Feature(feature.species, 0.0), 0.0)

    return [line._replace(log_gf=line.log_gf + change(feature_of(line))) for line in lines]


def read_corrections(path: Path = TUNED_LINES) -> dict[Feature, float]:
    """Read what `write_corrections` wrote."""
    with path.open(newline="") as file:
        _header, *rows = csv.reader(file)
    return {Feature(species, float(angstrom)): float(dex) for species, angstrom, dex in rows}


def write_corrections(path: Path, dex: Mapping[Feature, float]) -> None:
    """Write the corrections that do not round to zero, from blue to red."""
    rows = [(*feature, round(change, 2)) for feature, change in dex.items() if round(change, 2)]
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["species", "air_angstrom", "log_gf_change"])
        table.writerows(sorted(rows, key=lambda row: row[1]))
