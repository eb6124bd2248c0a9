"""Radial velocities and stellar parameters from spectra of the Ca II triplet (846 to 870 nm).

>>> import triplet
>>> star = triplet.template(4800, 2.5, -0.3, radial_velocity=42.0)
>>> rows = triplet.measure(star["wavelength"], star["flux"], medium="vacuum")
>>> round(rows["radial_velocity"][0])
42

`measure` gives a row for each spectrum, `fit` shows what one row was read from, and `combine` gives
a row for each star. `orbit` solves binaries. `read`, `template` and `Recipe` expose the readers,
the models and the settings, and `Client` calls a coordinator.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from triplet._native import CODE_VERSION
from triplet.errors import (
    AccessError,
    InputError,
    InternalError,
    RecipeError,
    RunError,
    ServiceError,
    TripletError,
    TripletWarning,
)

if TYPE_CHECKING:
    from triplet.client import Client, Run
    from triplet.combining import Catalogue, combine
    from triplet.fitting import Fit, fit
    from triplet.keywords import Keywords
    from triplet.measuring import measure
    from triplet.models import template
    from triplet.reading import read
    from triplet.recipe import Recipe
    from triplet.solving import orbit
    from triplet.spectrum import Spectrum

__all__ = [
    "CODE_VERSION",
    "AccessError",
    "Catalogue",
    "Client",
    "Fit",
    "InputError",
    "InternalError",
    "Keywords",
    "Recipe",
    "RecipeError",
    "Run",
    "RunError",
    "ServiceError",
    "Spectrum",
    "TripletError",
    "TripletWarning",
    "combine",
    "fit",
    "measure",
    "orbit",
    "read",
    "template",
]
__version__ = CODE_VERSION.partition("+")[0]

# The modules that protoc makes from the protocol are called `triplet.v1`, wherever they lie.
__path__ = pkgutil.extend_path(__path__, __name__)

# These are imported on first use, so that the `triplet` command does not wait for astropy.
_HOMES = {
    "Catalogue": "combining",
    "Client": "client",
    "Fit": "fitting",
    "Keywords": "keywords",
    "Recipe": "recipe",
    "Run": "client",
    "Spectrum": "spectrum",
    "combine": "combining",
    "fit": "fitting",
    "measure": "measuring",
    "orbit": "solving",
    "read": "reading",
    "template": "models",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'triplet' has no attribute {name!r}")
        return getattr(importlib.import_module(f"triplet.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
