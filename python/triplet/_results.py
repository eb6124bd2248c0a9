"""The compiled part's columns, as astropy's tables."""

import json
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Column, MaskedColumn, Table

if TYPE_CHECKING:
    from triplet._native import _Columns


def table_of(columns: "_Columns", provenance: str | None = None) -> Table:
    """Make a table. A missing number is masked, and missing text is empty.

    NaN lies under the mask of a real, so code that ignores masks cannot take it for a velocity.
    """
    made = []
    for name, unit, description, values, mask in columns:
        notes = {"name": name, "unit": unit or None, "description": description, "copy": False}
        if mask is None:
            made.append(Column(np.array(values, dtype=str), **notes))
        else:
            fill_value = np.nan if values.dtype.kind == "f" else None
            made.append(MaskedColumn(values, mask=mask, fill_value=fill_value, **notes))
    return Table(made, meta=meta_of(provenance) if provenance else None, copy=False)


def meta_of(provenance: str) -> dict[str, object]:
    """Keep the provenance as one line of JSON, which a header of any format can hold."""
    record = json.loads(provenance)
    return {
        "CODEVERS": record["code_version"],
        "RECIPE": record["recipe_name"],
        "PROVENAN": provenance,
    }
