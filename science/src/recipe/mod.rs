//! A recipe holds every scientific setting, as TOML.
//!
//! A user's recipe names a built-in `base` and lists only what differs from it. So a recipe that
//! was saved keeps its meaning when settings are added.
//!
//! ```
//! use triplet_science::Recipe;
//!
//! let recipe = Recipe::parse("base = 'dr2'\n[sta]\nsearch_range_km_s = 500")?;
//! assert_eq!(recipe.sta.search_range_km_s, 500.0);
//! assert_eq!(recipe.mta, Recipe::dr2().mta);
//! # Ok::<(), triplet_science::recipe::RecipeError>(())
//! ```

mod binaries;
mod from_table;
mod raw_settings;
mod settings;
mod verification;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

pub use binaries::*;
pub use raw_settings::*;
pub use settings::*;
pub use verification::*;

/// The recipe that holds every setting, and that the others are laid over.
const ROOT: &str = include_str!("../../recipes/dr2.toml");
const BUILT_IN: &[(&str, &str)] =
    &[("extended", include_str!("../../recipes/extended.toml")), ("dr2", ROOT)];
const FORMAT_VERSION: i64 = 1;

/// Every scientific setting of a run. `science/recipes/dr2.toml` gives the paper's values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Recipe {
    format_version: i64,
    /// What runs and exported files call it.
    pub name: String,
    /// The built-in recipe that supplies the settings that its file leaves out.
    pub base: String,
    /// Which raw transits are processed.
    pub selection: Selection,
    /// From windows to spectra.
    pub reduction: Reduction,
    /// Self-calibration.
    pub calibration: Calibration,
    /// The pseudo-continuum.
    pub normalisation: Normalisation,
    /// Sky residuals in reduced spectra.
    pub sky: Sky,
    /// Template selection and generation.
    pub templates: TemplateSettings,
    /// Single-transit analysis.
    pub sta: Sta,
    /// The fits that go beyond the paper.
    pub fit: Fit,
    /// The search for a second star.
    pub todcor: TodCor,
    /// When to doubt a velocity.
    pub quality: Quality,
    /// Multi-transit analysis.
    pub mta: Mta,
    /// Fits to all the spectra of a star at once.
    pub binary: Binary,
    /// Orbits.
    pub orbit: OrbitSettings,
    /// Which sources are fit to publish.
    pub publication: Publication,
    /// When a check warns or fails.
    pub verification: Verification,
}

/// Why a text is not a recipe.
#[derive(Debug, thiserror::Error)]
#[error("{0}; `triplet recipe dr2` prints every setting")]
pub struct RecipeError(String);

impl Recipe {
    /// The name of the recipe that is used when none is asked for.
    pub const DEFAULT: &str = "extended";

    /// The paper, to the letter.
    pub fn dr2() -> Self {
        Self::built_in("dr2").expect("dr2 is built in")
    }

    /// Triplet's best.
    pub fn extended() -> Self {
        Self::built_in("extended").expect("extended is built in")
    }

    /// The names of the built-in recipes.
    pub fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// The built-in recipe called `name`.
    pub fn built_in(name: &str) -> Option<Self> {
        Self::built_in_toml(name).map(|text| Self::parse(text).expect("built-in recipes are valid"))
    }

    /// The commented text of the built-in recipe called `name`.
    pub fn built_in_toml(name: &str) -> Option<&'static str> {
        BUILT_IN.iter().find(|&&(known, _)| known == name).map(|&(_, text)| text)
    }

    /// Reads a recipe. Settings that it leaves out come from its `base`, or else the default.
    pub fn parse(text: &str) -> Result<Self, RecipeError> {
        let invalid = |error: toml::de::Error| RecipeError(error.to_string().trim_end().to_owned());
        let mut changes: Table = text.parse().map_err(invalid)?;
        if let Some(version) = changes.get("format_version").and_then(Value::as_integer)
            && version > FORMAT_VERSION
        {
            let cause = format!("format_version {version} needs a newer Triplet than this one");
            return Err(RecipeError(cause));
        }
        let base =
            changes.entry("base").or_insert(Self::DEFAULT.into()).as_str().unwrap_or_default();
        let Some(base_text) = Self::built_in_toml(base) else {
            return Err(RecipeError(format!("base = {base:?} is not a built-in recipe")));
        };
        let mut settings: Table = ROOT.parse().map_err(invalid)?;
        overlay(&mut settings, base_text.parse().map_err(invalid)?, "")?;
        changes.entry("name").or_insert("custom".into());
        overlay(&mut settings, changes, "")?;
        let recipe = from_table::recipe(settings).map_err(RecipeError)?;
        recipe.check_ranges().map_err(RecipeError)?;
        Ok(recipe)
    }

    /// Whether a star that gets new transits must be measured again from all its spectra.
    pub fn needs_all_spectra(&self) -> bool {
        self.fit.enabled || self.mta.mean_spectra
    }

    /// Every setting, as TOML that [`Recipe::parse`] reads back.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("a recipe holds only tables, numbers and text")
    }
}

impl Default for Recipe {
    fn default() -> Self {
        Self::built_in(Self::DEFAULT).expect("the default is built in")
    }
}

fn overlay(settings: &mut Table, changes: Table, prefix: &str) -> Result<(), RecipeError> {
    for (key, change) in changes {
        match (settings.get_mut(&key), change) {
            (None, _) => return Err(RecipeError(format!("there is no setting {prefix}{key}"))),
            (_, Value::Float(number)) if number.is_nan() => {
                return Err(RecipeError(format!("{prefix}{key} must be a number")));
            }
            (Some(Value::Table(table)), Value::Table(changes)) => {
                overlay(table, changes, &format!("{prefix}{key}."))?;
            }
            (Some(setting), change) => *setting = change,
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partial_recipe_changes_only_what_it_names_and_survives_saving() {
        let recipe = Recipe::parse("[mta]\nerror_floor_km_s = 1").unwrap();
        assert_eq!(recipe.mta.error_floor_km_s, 1.0);
        assert_eq!((recipe.name.as_str(), recipe.sta.search_range_km_s), ("custom", 1000.0));
        assert_eq!(Recipe::parse(&recipe.to_toml()).unwrap(), recipe);
        assert!(recipe.fit.enabled && !Recipe::parse("base = 'dr2'").unwrap().fit.enabled);
    }

    #[test]
    fn a_bad_recipe_is_refused_with_the_setting_named() {
        for (text, named) in [
            ("[mta]\nerror_flor = 1", "mta.error_flor"),
            ("[sta]\nsearch_range_km_s = 5000", "sta.search_range_km_s"),
            ("[mta]\nerror_floor_km_s = nan", "mta.error_floor_km_s"),
            ("[mta]\nerror_floor_km_s = 'low'", "error_floor_km_s"),
            ("[todcor]\nlight_confidence = 99", "todcor.light_confidence"),
            ("[todcor]\nmin_ratios = [[50, 0.2], [20, 0.5]]", "todcor.min_ratios"),
            ("format_version = 2", "newer Triplet"),
            ("base = 'dr9'", "dr9"),
        ] {
            let message = Recipe::parse(text).unwrap_err().to_string();
            assert!(message.contains(named), "{message}");
        }
    }
}
