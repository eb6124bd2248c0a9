"""The scientific settings."""

import functools
from collections.abc import Mapping
from typing import Any, Final

import numpy as np
from astropy import units as u

from triplet import _native
from triplet._numbers import KM_S, Numbers
from triplet.errors import RecipeError
from triplet.keywords import PathLike, path_of

# A setting's name ends in its unit.
UNITS = {"_km_s": KM_S, "_nm": u.nm, "_k": u.K, "_s": u.s, "_mag": u.mag}


class Recipe:
    """Every scientific setting of a measurement. It never changes; `replace` gives another.

    >>> recipe = Recipe("dr2", sta={"search_range_km_s": 500})
    >>> recipe["sta.search_range_km_s"]
    500.0

    `triplet recipe dr2` prints every setting with its meaning.

    Args:
        base: "extended", "dr2", a TOML file or another recipe.
        **changes: For each section, the settings that are to differ; and perhaps a `name`.

    Raises:
        RecipeError: If there is no such recipe, or a setting is unknown or out of range.
    """

    DEFAULT: Final = "extended"

    def __init__(self, base: "Recipe | PathLike" = DEFAULT, /, **changes: object) -> None:
        if isinstance(base, Recipe):
            self._toml: str = base._toml
        elif isinstance(base, str) and base in ("extended", "dr2"):
            self._toml = _built_in(base)
        else:
            self._toml = _native.load_recipe(path_of("recipe", base))
        if changes:
            settings = self.to_dict() | {"name": "custom"}
            _overlay(settings, changes)
            self._toml = _native.recipe_with(settings)

    @classmethod
    def from_toml(cls, text: str) -> "Recipe":
        """Read the text of a recipe, which need only name its `base` and what differs from that."""
        recipe = cls()
        recipe._toml = _native.parse_recipe(text)
        return recipe

    @property
    def name(self) -> str:
        """What results call it."""
        return str(self["name"])

    def replace(self, **changes: object) -> "Recipe":
        """Give a recipe with some settings changed, as in `mta={"error_floor_km_s": 0.2}`."""
        return Recipe(self, **changes)

    def to_toml(self) -> str:
        """Give every setting, as a file for `--recipe` holds them."""
        return self._toml

    def to_dict(self) -> dict[str, Any]:
        """Give every setting, in a dictionary for each section."""
        return _native.recipe_settings(self._toml)

    def __getitem__(self, name: str) -> Any:
        found = self.to_dict()
        for part in name.split("."):
            if not isinstance(found, dict) or part not in found:
                raise KeyError(f"there is no setting {name}")
            found = found[part]
        return found

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._toml == other._toml

    def __hash__(self) -> int:
        return hash(self._toml)

    def __repr__(self) -> str:
        return f"<Recipe {self.name!r}>"


def for_run(recipe: Recipe | PathLike, mean_spectra: bool) -> str:
    """Give the TOML of a run's recipe, which says whether it makes mean spectra."""
    recipe = Recipe(recipe)
    if mean_spectra:
        recipe = recipe.replace(name=recipe.name, mta={"mean_spectra": True})
    return recipe.to_toml()


_built_in = functools.cache(_native.load_recipe)


def _overlay(settings: dict[str, Any], changes: Mapping[str, object]) -> None:
    for name, change in changes.items():
        section, _, rest = name.partition(".")
        if rest:
            _overlay(settings, {section: {rest: change}})
        elif isinstance(change, Mapping) and isinstance(settings.setdefault(name, {}), dict):
            _overlay(settings[name], change)
        else:
            settings[name] = _plain(name, change)


def _plain(name: str, value: object) -> object:
    if isinstance(value, u.Quantity):
        unit = next((unit for ending, unit in UNITS.items() if name.endswith(ending)), None)
        if unit is None:
            raise RecipeError(f"{name} takes no quantity; give a plain number")
        return Numbers.of(name, value).in_unit(unit).doubles().tolist()
    if isinstance(value, list | tuple):
        return [_plain(name, item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
