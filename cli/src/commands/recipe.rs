//! `triplet recipe`: the text of a built-in recipe.

use clap::builder::PossibleValuesParser;
use triplet_science::Recipe;

use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    /// Which one
    #[arg(default_value = Recipe::DEFAULT, value_parser = PossibleValuesParser::new(Recipe::names()))]
    name: String,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    terminal::print(Recipe::built_in_toml(&flags.name).expect("clap lets only these names through"))
}
