//! `triplet measure`: a velocity for each spectrum, in process.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use triplet_formats::output::measure_columns;
use triplet_proto::v1::TransitResult;

use crate::audience::Audience;
use crate::inputs::InputFlags;
use crate::measuring::{Measured, Measurer, Outputs};
use crate::recipe::RecipeFlag;
use crate::terminal;

/// Left out on a terminal, where a row must fit on a line.
const DETAILS: [&str; 31] = [
    "radial_velocity_secondary_error",
    "brightness_ratio_error",
    "source_id",
    "rv_fou",
    "rv_dir",
    "rv_mdm",
    "rv_template_logg",
    "rv_template_fe_h",
    "designation",
    "barycentric_correction",
    "vbroad_error",
    "bjd_tdb",
    "teff",
    "teff_error",
    "logg",
    "logg_error",
    "fe_h",
    "fe_h_error",
    "alpha_fe",
    "alpha_fe_error",
    "ca_triplet_width",
    "ca_triplet_width_error",
    "ca_activity_index",
    "ca_activity_index_error",
    "rv_template_teff_secondary",
    "rv_template_logg_secondary",
    "rv_template_fe_h_secondary",
    "vbroad_primary",
    "vbroad_primary_error",
    "vbroad_secondary",
    "vbroad_secondary_error",
];

#[derive(clap::Args)]
pub struct Flags {
    /// Write the table to this file: .csv, .ecsv, .fits, .vot or .parquet [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    recipe: RecipeFlag,
    /// Draw each spectrum with its template and correlation function, as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    plot: Option<PathBuf>,
    /// Spectra to measure at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_THREADS")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    inputs: InputFlags,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let (recipe, table) = (flags.recipe.load()?, flags.output.as_deref());
    let mut inputs = flags.inputs.gather(table.as_slice(), Audience::Terminal)?;
    inputs.threads = flags.threads;
    let outputs = Outputs { table, plots: flags.plot.as_deref(), row_of_failure: |_| None };
    let Measured { rows, report, plotted } =
        Measurer::new(recipe, &inputs)?.measure_all(inputs, &outputs)?;
    if table.is_none() {
        terminal::print_table(measure_columns(), &rows, &details(&rows))?;
    }
    plotted?;
    report.require_all()
}

/// A row must fit on a line, but the fibres of one file need their names, and their reasons.
fn details(rows: &[TransitResult]) -> Vec<&'static str> {
    let file = |row: &TransitResult| row.transit.as_ref().map(|it| it.file.clone());
    let share_files = rows.windows(2).any(|pair| file(&pair[0]) == file(&pair[1]));
    let mut details = Vec::from(DETAILS);
    details.retain(|&column| !(share_files && column == "designation"));
    details
        .extend(rows.iter().all(|it| it.rejected_because.is_empty()).then_some("rejected_because"));
    details
}
