//! Orbits, on a star's page and in a run's report.

use maud::{Markup, html};
use triplet_proto::v1::{AnalysedSource, Orbit, Run, SourceResult, TransitResult};
use triplet_science::Recipe;

use super::layout::{count, figures, name};
use crate::plots::orbit;

/// The orbits of a run, as its report shows them.
#[derive(Default)]
pub struct OrbitGallery {
    variable_stars: i64,
    solved: i64,
    /// The best determined first.
    shown: Vec<AnalysedSource>,
}

impl OrbitGallery {
    /// So many orbits are drawn.
    const SHOWN: usize = 4;

    /// Counts a source, and keeps it if its orbit is among the best determined so far.
    pub fn add_source(&mut self, source: &SourceResult) {
        let Some(solution) = &source.orbit else { return };
        self.variable_stars += 1;
        if significance(solution).is_some() {
            self.solved += 1;
            self.shown.push(AnalysedSource { source: Some(source.clone()), transits: Vec::new() });
            let of_star = |it: &AnalysedSource| significance(it.source.as_ref()?.orbit.as_ref()?);
            self.shown
                .sort_by(|a, b| of_star(b).unwrap_or(0.0).total_cmp(&of_star(a).unwrap_or(0.0)));
            self.shown.truncate(Self::SHOWN);
        }
    }

    /// Keeps a transit if its star is to be drawn. All sources must have been added first.
    pub fn add_transit(&mut self, result: &TransitResult) {
        let source_id = result.transit.as_ref().and_then(|it| it.source_id);
        let mut own = self
            .shown
            .iter_mut()
            .filter(|it| it.source.as_ref().map(|it| it.source_id) == source_id);
        own.next().into_iter().for_each(|star| star.transits.push(result.clone()));
    }

    pub(super) fn describe(&self, run: &Run) -> Markup {
        html! {
            @if self.variable_stars > 0 {
                h2 { "Orbits" }
                p.faint { "Variable stars: " (count(self.variable_stars)) ". With an orbit and no flag: " (count(self.solved)) ", of which the best determined are drawn." }
                @for star in &self.shown {
                    (of_star(&format!("Source {}", star.source.as_ref().map(name).unwrap_or_default()), run, star))
                }
            }
        }
    }
}

/// The amplitude over its error, of an orbit that has no flag.
fn significance(solution: &Orbit) -> Option<f64> {
    let amplitude = solution.semi_amplitude_primary.filter(|_| solution.flags.is_empty())?;
    Some(amplitude.value / amplitude.error?)
}

/// A star's solution and its plots, if it has one.
pub(super) fn of_star(title: &str, run: &Run, star: &AnalysedSource) -> Markup {
    let Some(solution) = star.source.as_ref().and_then(|it| it.orbit.as_ref()) else {
        return html! {};
    };
    let settings = Recipe::parse(&run.recipe_toml).unwrap_or_default().orbit;
    html! {
        h3 { (title) ": " (orbit::summary(solution)) }
        @if !solution.nss_solution_type.is_empty() { (figures(orbit::charts(solution, &star.epochs(&settings), &settings))) }
    }
}
