//! `triplet demo`: simulate a mission, run it through the service and compare with the truth.

use std::path::PathBuf;

use anyhow::Context;
use triplet_formats::output::{Cell, Column};
use triplet_simulator::scorecard::Figure;

use super::local_service::LocalService;
use crate::audience::Audience;
use crate::client::{Client, Export, ExportFlags, REPORT, warn_of_verification};
use crate::inputs::Inputs;
use crate::recipe::RecipeFlag;
use crate::simulation::SimulationFlags;
use crate::{signals, terminal};

#[derive(clap::Args)]
pub struct Flags {
    /// Keep the dataset in DIR/data, its truth in DIR/truth, and the results in DIR/catalogue and
    /// DIR/report.html [default: keep nothing]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    recipe: RecipeFlag,
    #[command(flatten)]
    service: LocalService,
    #[command(flatten)]
    simulation: SimulationFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let interrupted = signals::stop_token()?;
    let recipe = flags.recipe.load()?;
    let scratch = tempfile::Builder::new().prefix("triplet-demo-").tempdir();
    let scratch = scratch.context("cannot make a temporary folder; set TMPDIR")?;
    let folder = flags.output.as_deref().unwrap_or(scratch.path());
    let simulation = flags.simulation.write(folder, &interrupted)?;

    let compare = async |client: &Client, run: &_| {
        if flags.output.is_some() {
            let mut export = Export::begin(&folder.join("catalogue"), &ExportFlags::default())?;
            export.report = folder.join(REPORT);
            export.finish(client, run).await?;
        } else {
            warn_of_verification(&client.verification(run).await?, &Audience::Terminal);
            terminal::note("Nothing is kept; -o DIR keeps the catalogue, and a report with plots.");
        }
        let (sources, transits) = (client.all_sources(run).await?, client.all_transits(run).await?);
        let figures =
            simulation.score(&sources, &transits, &client.calibrations(run).await?, &recipe);
        terminal::note("Recovered less true values, on simulated data:");
        terminal::print_table(figure_columns(), &figures, &[])
    };
    flags
        .service
        .process(
            Inputs::raw(&folder.join("data"))?,
            &recipe,
            flags.output.as_deref(),
            interrupted,
            compare,
        )
        .await
        .map(drop)
}

fn figure_columns() -> Vec<Column<Figure>> {
    let column = Column::<Figure>::new;
    vec![
        column("quantity", |r| Cell::text(&r.quantity)),
        column("count", |r| Cell::Integer(r.count as i64)),
        column("value", |r| Cell::real(Some(r.value), 3)),
        column("goal", |r| Cell::real(r.goal, 2)),
        column("unit", |r| Cell::text(r.unit)),
        column("verdict", |r| {
            r.goal.map_or(Cell::Null, |_| Cell::text(if r.falls_short() { "short" } else { "met" }))
        }),
    ]
}
