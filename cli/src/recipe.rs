//! The `--recipe` flag.

use std::path::Path;

use anyhow::{Context, bail};
use triplet_science::Recipe;

#[derive(clap::Args)]
pub(crate) struct RecipeFlag {
    /// The scientific settings: a built-in recipe, or a TOML file (see `triplet recipe`)
    #[arg(long, value_name = "NAME|FILE", env = "TRIPLET_RECIPE", default_value = Recipe::DEFAULT)]
    recipe: String,
}

impl RecipeFlag {
    pub fn load(&self) -> anyhow::Result<Recipe> {
        load(&self.recipe)
    }
}

/// The built-in recipe or the file of that name.
pub fn load(name: &str) -> anyhow::Result<Recipe> {
    if let Some(recipe) = Recipe::built_in(name) {
        return Ok(recipe);
    }
    if !Path::new(name).exists() {
        let names: Vec<&str> = Recipe::names().collect();
        bail!("{name}: no such recipe or file; pass a TOML file or one of: {}", names.join(", "));
    }
    let text = std::fs::read_to_string(name);
    let text = text.with_context(|| format!("{name}: cannot be read as TOML in UTF-8"))?;
    Recipe::parse(text.trim_start_matches('\u{feff}')).context(name.to_owned())
}
