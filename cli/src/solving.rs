//! An orbit for each star of a table, in process: what `triplet orbit` and Python's `orbit` do.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use triplet_formats::FileError;
use triplet_formats::output::{Provenance, TableFile, orbit_columns};
use triplet_formats::velocities::{self, StarVelocities, VelocityUnit};
use triplet_proto::v1::Orbit;
use triplet_science::Recipe;
use triplet_science::orbit::{self, OrbitFlag};

use crate::CODE_VERSION;
use crate::audience::Audience;
use crate::inputs::{Supply, one_of};
use crate::plot_folder::{Plot, PlotFolder};
use crate::terminal::counted;

/// So many stars are solved at once.
const BATCH_STARS: usize = 256;
const UNITS: &[(&str, VelocityUnit)] =
    &[("km/s", VelocityUnit::Kilometres), ("m/s", VelocityUnit::Metres)];

#[derive(clap::Args)]
#[expect(missing_docs, reason = "clap would show it as the help of the command")]
pub struct OrbitFlags {
    /// Write the table to this file: .csv, .ecsv, .fits, .vot or .parquet [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// A likely period in days. It settles a choice between aliases, but the data can overrule it
    #[arg(long, value_name = "DAYS", value_parser = period)]
    period: Option<f64>,
    /// The unit of velocities whose columns state none [default: km/s]
    #[arg(long, ignore_case = true, value_parser = one_of(UNITS))]
    unit: Option<VelocityUnit>,
    /// Draw each folded curve with its residuals and periodogram, as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    plot: Option<PathBuf>,
    /// Stars to solve at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_THREADS")]
    threads: Option<NonZeroUsize>,
}

/// Where the velocities are.
pub enum Velocities {
    /// In this file.
    File(PathBuf),
    /// In the pieces of a table in memory, which messages call by this name.
    InMemory(String, Supply),
}

impl OrbitFlags {
    /// Solves every star, writes the files that were asked for, and hands each row to `take` in the
    /// order of the table. It gives the provenance of the rows.
    pub fn solve_all(
        &self,
        table: Velocities,
        recipe: &Recipe,
        audience: &Audience,
        mut take: impl FnMut(Orbit),
    ) -> anyhow::Result<String> {
        if let (Velocities::File(input), Some(output)) = (&table, &self.output) {
            let is_input = input
                .canonicalize()
                .is_ok_and(|it| output.canonicalize().is_ok_and(|other| it == other));
            anyhow::ensure!(
                !is_input,
                "{}: is the input and would be overwritten; choose another -o",
                output.display()
            );
        }
        let mut file =
            self.output.as_deref().map(|it| TableFile::create(it, orbit_columns())).transpose()?;
        let mut plots = self.plot.as_deref().map(PlotFolder::create).transpose()?;
        let pool =
            ThreadPoolBuilder::new().num_threads(crate::or_every_core(self.threads)).build()?;
        let (bar, mut count) = (audience.progress("solving", 1), 0);
        let mut work_off = |stars: &mut Vec<StarVelocities>| -> anyhow::Result<()> {
            let wanted = stars.par_drain(..).filter(|_| !audience.has_left());
            let solved: Vec<_> =
                pool.install(|| wanted.map(|star| self.solve(star, recipe)).collect());
            audience.require_present()?;
            count += solved.len();
            bar.set_message(counted(count, "star"));
            for (row, plot) in solved {
                file.iter_mut().try_for_each(|file| file.extend(std::slice::from_ref(&row)))?;
                plots.iter_mut().zip(plot).try_for_each(|(plots, plot)| plots.add(plot))?;
                take(row);
            }
            Ok(())
        };

        let (mut stars, mut outcome) = (Vec::new(), Ok(()));
        let add = |star| {
            stars.push(star);
            if stars.len() >= BATCH_STARS {
                outcome = work_off(&mut stars);
            }
            outcome.is_ok()
        };
        let (name, warnings) = match table {
            Velocities::File(path) => (path.clone(), velocities::read(&path, self.unit, add)?),
            Velocities::InMemory(name, pieces) => {
                (name.clone().into(), velocities::read_pieces(&name, pieces, self.unit, add)?)
            }
        };
        outcome?;
        work_off(&mut stars)?;
        warnings
            .iter()
            .for_each(|warning| audience.warning(FileError::new(Path::new(&name), warning)));

        let recipe_toml = &recipe.to_toml();
        let provenance = Provenance {
            code_version: CODE_VERSION,
            recipe_name: &recipe.name,
            recipe_toml,
            library_digest: "",
            run: None,
        };
        file.map(|file| file.commit(Some(&provenance))).transpose()?;
        Ok(provenance.to_json(Default::default()))
    }

    fn solve(&self, star: StarVelocities, recipe: &Recipe) -> (Orbit, Option<Plot>) {
        let StarVelocities {
            source_id,
            designation,
            mut epochs,
            instruments,
            is_uncorrected,
            may_hold_blends,
            doubts,
            ..
        } = star;
        let mut solution = match may_hold_blends {
            true => orbit::solve_transits(epochs.clone(), self.period, &recipe.orbit),
            false => orbit::solve(&epochs, self.period, &recipe.orbit),
        };
        if may_hold_blends {
            epochs = orbit::without_blends(epochs, &recipe.orbit);
        }
        solution.flags.extend(is_uncorrected.then_some(OrbitFlag::NotBarycentric));
        solution.flags.extend(doubts);
        let row = Orbit { source_id, designation, ..Orbit::new(&solution, &instruments) };
        let is_drawn = self.plot.is_some() && !epochs.is_empty();
        let plot = is_drawn.then(|| Plot::of_orbit(&row, &epochs, &recipe.orbit));
        (row, plot)
    }
}

fn period(text: &str) -> Result<f64, String> {
    let days = text.trim().parse().ok().filter(|days| (1e-3..=1e6).contains(days));
    days.ok_or_else(|| "give a number of days, from 0.001 to 1 000 000".to_owned())
}
