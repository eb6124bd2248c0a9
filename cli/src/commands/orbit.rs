//! `triplet orbit`: the orbit of each star in a table of velocities, in process.

use std::path::PathBuf;

use triplet_formats::output::orbit_columns;

use crate::audience::Audience;
use crate::recipe::RecipeFlag;
use crate::solving::{OrbitFlags, Velocities};
use crate::terminal;

/// Shown on a terminal, where a row must fit on a line.
const ESSENTIALS: [&str; 11] = [
    "source_id",
    "nss_solution_type",
    "period",
    "period_error",
    "eccentricity",
    "center_of_mass_velocity",
    "semi_amplitude_primary",
    "semi_amplitude_secondary",
    "conf_spectro_period",
    "flags",
    "designation",
];

#[derive(clap::Args)]
pub struct Flags {
    /// A table of time, radial_velocity and radial_velocity_error, and perhaps source_id,
    /// radial_velocity_secondary with its error, and instrument: CSV or other text, ECSV, FITS,
    /// VOTable or Parquet. It may be a run's transits.csv, or Gaia's epoch velocities
    #[arg(value_name = "TABLE")]
    table: PathBuf,
    #[command(flatten)]
    orbit: OrbitFlags,
    #[command(flatten)]
    recipe: RecipeFlag,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let (table, recipe) = (Velocities::File(flags.table.clone()), flags.recipe.load()?);
    let (is_printed, mut rows) = (flags.orbit.output.is_none(), Vec::new());
    flags.orbit.solve_all(table, &recipe, &Audience::Terminal, |row| {
        rows.extend(is_printed.then_some(row))
    })?;
    if !is_printed {
        return Ok(());
    }
    let names = orbit_columns().into_iter().map(|column| column.name);
    terminal::print_table(
        orbit_columns(),
        &rows,
        &Vec::from_iter(names.filter(|it| !ESSENTIALS.contains(it))),
    )
}
