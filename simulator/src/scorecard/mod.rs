//! What a run recovered, against the truth.
//!
//! ```
//! use triplet_science::Recipe;
//! use triplet_simulator::{Preset, Settings, Simulation};
//!
//! // A run that has found nothing falls short of its goals.
//! let simulation = Simulation::new(Settings::new(Preset::Demo, 1))?;
//! let figures = simulation.score(&[], &[], &Default::default(), &Recipe::default());
//! assert!(figures.iter().any(|figure| figure.falls_short()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calibrations;
mod crowding;
mod errors;
mod orbits;

use std::collections::BTreeMap;
use std::ops::Range;

use triplet_proto::v1::{Calibrations, SourceResult, TransitResult};
use triplet_science::Recipe;
use triplet_science::numerics::statistics::{mean, median, robust_scatter};

use crate::simulation::Simulation;
use crate::star::{Kind, Star};

const FGK_TEFF: Range<f64> = 3900.0..7000.0;

/// One measure of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Figure {
    /// What was measured.
    pub quantity: String,
    /// NaN if there was nothing to measure.
    pub value: f64,
    /// The unit of the value and the goal.
    pub unit: &'static str,
    /// The most that its size should be, where Triplet holds itself to something.
    pub goal: Option<f64>,
    /// The stars, transits or configurations behind it.
    pub count: usize,
}

impl Figure {
    fn new(
        quantity: impl Into<String>,
        values: &[f64],
        of: fn(&[f64]) -> f64,
        unit: &'static str,
        goal: Option<f64>,
    ) -> Self {
        Self { quantity: quantity.into(), value: of(values), unit, goal, count: values.len() }
    }

    /// Whether it has a goal and misses it.
    pub fn falls_short(&self) -> bool {
        self.goal.is_some_and(|goal| self.value.is_nan() || self.value.abs() > goal)
    }
}

impl Simulation {
    /// Compares the results of a run on this simulation with the truth.
    pub fn score(
        &self,
        sources: &[SourceResult],
        transits: &[TransitResult],
        found: &Calibrations,
        recipe: &Recipe,
    ) -> Vec<Figure> {
        // The paper's method is not held to the photon limit, nor to honest errors.
        let mut errors = self.score_errors(sources, transits);
        errors
            .iter_mut()
            .for_each(|figure| figure.goal = figure.goal.filter(|_| recipe.fit.enabled));
        [
            self.score_calibrations(found),
            self.score_sources(sources),
            self.score_transits(sources, transits),
            errors,
            self.score_orbits(sources),
            self.score_crowding(transits, recipe.reduction.deblend),
        ]
        .concat()
    }

    fn score_sources(&self, sources: &[SourceResult]) -> Vec<Figure> {
        let residuals = |wanted: &dyn Fn(&Star, &SourceResult) -> bool| -> Vec<f64> {
            let residual = |found: &SourceResult| {
                let star = self
                    .star(found.source_id)
                    .filter(|star| found.rv_nb_transits >= 2 && wanted(star, found))?;
                Some(found.radial_velocity? - star.radial_velocity)
            };
            sources.iter().filter_map(residual).collect()
        };
        let is_real = !self.settings.truth_spectra.is_empty();
        let in_range = |mags: Range<f64>, transits: u32| {
            residuals(&|star, found| {
                is_single_fgk(star)
                    && mags.contains(&star.grvs_mag)
                    && found.rv_nb_transits >= transits
            })
        };
        let groups = [
            ("standards", residuals(&|star, _| star.is_standard), Some(0.05), Some(0.25)),
            (
                "FGK stars of G_RVS 4-9",
                in_range(4.0..9.0, 2),
                is_real.then_some(0.1),
                is_real.then_some(0.3),
            ),
            ("FGK stars of G_RVS 9-11", in_range(9.0..11.0, 2), None, None),
            (
                "FGK stars of G_RVS 11.5-12, 8 or more transits",
                in_range(11.5..12.0, 8),
                None,
                Some(1.5),
            ),
        ];
        let figures = groups.into_iter().filter(|group| !group.1.is_empty()).flat_map(
            |(name, residuals, offset, scatter)| {
                [
                    Figure::new(format!("{name}, median miss"), &residuals, middle, "km/s", offset),
                    Figure::new(
                        format!("{name}, robust scatter"),
                        &residuals,
                        robust_scatter,
                        "km/s",
                        scatter,
                    ),
                ]
            },
        );
        figures.collect()
    }

    fn score_transits(&self, sources: &[SourceResult], transits: &[TransitResult]) -> Vec<Figure> {
        let (mut by_row, mut usable) =
            (BTreeMap::<_, Vec<f64>>::new(), BTreeMap::<i64, usize>::new());
        for (result, transit) in
            transits.iter().filter_map(|result| Some((result, result.transit.as_ref()?)))
        {
            let Some(star) = self.star(transit.source_id()).filter(|star| is_single_fgk(star))
            else {
                continue;
            };
            // A transit is usable if it was reduced, whatever the velocity methods then made of it.
            *usable.entry(star.source_id).or_default() +=
                usize::from(result.snr.is_some() && result.rejected_because != "duplicate");
            if let Some(km_s) = result.radial_velocity.filter(|_| star.grvs_mag < 9.0) {
                by_row
                    .entry((transit.fov, transit.row))
                    .or_default()
                    .push(km_s - star.radial_velocity);
            }
        }
        let offsets: Vec<f64> = by_row.into_values().map(median).collect();
        let expected = sources
            .iter()
            .filter(|source| usable.get(&source.source_id).is_some_and(|&count| count >= 2));
        let lost: Vec<f64> = expected
            .map(|it| f64::from(it.radial_velocity.is_none() || it.rv_nb_transits < 2))
            .collect();
        let is_lone = |result: &&TransitResult| {
            let star = result.transit.as_ref().and_then(|transit| self.star(transit.source_id()));
            result.radial_velocity.is_some() && star.is_some_and(|star| star.kind != Kind::Sb2)
        };
        let doubles: Vec<f64> = transits
            .iter()
            .filter(is_lone)
            .map(|it| f64::from(it.brightness_ratio.is_some()))
            .collect();
        vec![
            Figure::new(
                "transits of one star that are called double-lined",
                &doubles,
                per_cent,
                "%",
                Some(0.5),
            ),
            Figure::new(
                "median miss of the worst field of view and row",
                &offsets,
                worst,
                "km/s",
                Some(0.1),
            ),
            Figure::new(
                "FGK stars with two usable transits and no velocity",
                &lost,
                per_cent,
                "%",
                Some(2.0),
            ),
        ]
    }
}

fn is_single_fgk(star: &Star) -> bool {
    star.kind == Kind::Single && star.parameters.is_none_or(|[teff, ..]| FGK_TEFF.contains(&teff))
}

fn middle(values: &[f64]) -> f64 {
    median(values.iter().copied())
}

fn per_cent(values: &[f64]) -> f64 {
    100.0 * mean(values.iter().copied())
}

fn rms(values: &[f64]) -> f64 {
    mean(values.iter().map(|value| value * value)).sqrt()
}

/// NaN if any is.
fn worst(values: &[f64]) -> f64 {
    values.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(f64::NAN)
}
