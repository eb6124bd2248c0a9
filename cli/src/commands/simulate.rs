//! `triplet simulate`: a raw dataset with known truth.

use std::path::PathBuf;

use crate::signals;
use crate::simulation::SimulationFlags;

#[derive(clap::Args)]
pub struct Flags {
    /// Write the dataset to DIR/data, and its truth to DIR/truth
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    simulation: SimulationFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    flags.simulation.write(&flags.output, &signals::stop_token()?).map(drop)
}
