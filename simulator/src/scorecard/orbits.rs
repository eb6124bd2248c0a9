//! The orbits of a run, against those of the simulated binaries.

use triplet_proto::v1::{Orbit, SourceResult};
use triplet_science::numerics::statistics::robust_scatter;

use super::{Figure, per_cent};
use crate::simulation::Simulation;
use crate::star::{Kind, Star};

/// A period is right within this share of the true one, or within so many of its errors.
const PERIOD_TOLERANCE: f64 = 0.01;
const PERIOD_SIGMA: f64 = 4.0;

impl Simulation {
    pub(super) fn score_orbits(&self, sources: &[SourceResult]) -> Vec<Figure> {
        let stars = sources.iter().filter_map(|found| {
            let star = self.star(found.source_id).filter(|it| !it.is_standard)?;
            let trusted =
                found.orbit.as_ref().filter(|it| it.period.is_some() && it.flags.is_empty());
            Some((star, trusted))
        });
        let binaries = stars.clone().filter(|it| it.0.orbit.is_some());
        let is_right = |(star, found): (&Star, Option<&Orbit>)| {
            found.is_some_and(|found| has_right_period(star, found))
        };
        let right = Vec::from_iter(binaries.clone().map(|it| f64::from(is_right(it))));
        let wrong = |it: (&Star, Option<&Orbit>)| f64::from(it.1.is_some() && !is_right(it));
        let residual = |(star, found): (&Star, Option<&Orbit>)| {
            let amplitude = found?.semi_amplitude_primary.filter(|_| is_right((star, found)))?;
            Some((amplitude.value - star.orbit?.semi_amplitude_km_s) / amplitude.error?)
        };
        let pairs = binaries.clone().filter(|it| it.0.kind == Kind::Sb2 && is_right(*it));
        let has_both = pairs.map(|it| f64::from(it.1.is_some_and(|it| it.mass_ratio.is_some())));
        let figure =
            |quantity, values: Vec<f64>, goal| Figure::new(quantity, &values, per_cent, "%", goal);
        let mut figures = vec![
            figure("binaries with the right period and no flag", right, None),
            figure(
                "of those that are double-lined, with both amplitudes",
                has_both.collect(),
                None,
            ),
            figure("stars with a wrong orbit and no flag", stars.map(wrong).collect(), Some(1.0)),
            Figure::new(
                "semi-amplitudes, width of miss over error",
                &Vec::from_iter(binaries.filter_map(residual)),
                robust_scatter,
                "",
                None,
            ),
        ];
        figures.retain(|figure| figure.count > 1);
        figures
    }
}

fn has_right_period(star: &Star, found: &Orbit) -> bool {
    star.orbit.zip(found.period).is_some_and(|(true_orbit, period)| {
        let allowed_days = (PERIOD_TOLERANCE * period.value).max(PERIOD_SIGMA * period.error());
        (period.value - true_orbit.period_days).abs() < allowed_days
    })
}
