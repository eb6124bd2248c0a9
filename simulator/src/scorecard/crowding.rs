//! What a run made of the windows that overlap, and of those that are truncated.

use std::collections::BTreeMap;

use rayon::prelude::*;
use triplet_proto::v1::TransitResult;
use triplet_science::numerics::statistics::{percentile, robust_scatter};

use super::{Figure, middle, per_cent};
use crate::detection::FULL_WIDTH;
use crate::settings::Preset;
use crate::simulation::Simulation;
use crate::star::{Kind, Star};

/// What the spacecraft did to a transit's windows.
#[derive(Clone, Copy, PartialEq)]
enum Cut {
    None,
    Truncated,
    Overlapped,
}

impl Simulation {
    /// The goals hold where the recipe `deblends`.
    pub(super) fn score_crowding(&self, transits: &[TransitResult], deblends: bool) -> Vec<Figure> {
        if self.settings.preset != Preset::Crowded {
            return Vec::new();
        }
        let cuts = self.cuts();
        let those = |wanted: Cut| {
            let with_star = transits.iter().filter_map(|it| {
                let transit = it.transit.as_ref()?;
                let star = self.star(transit.source_id())?;
                (cuts.get(&transit.transit_id()) == Some(&wanted)).then_some((
                    star,
                    transit.obmt(),
                    it,
                ))
            });
            Vec::from_iter(with_star)
        };
        let (overlapped, truncated) = (those(Cut::Overlapped), those(Cut::Truncated));
        let is_overlapped =
            Vec::from_iter(cuts.values().map(|&it| f64::from(it == Cut::Overlapped)));
        let is_left_out = Vec::from_iter(
            overlapped.iter().map(|it| f64::from(!it.2.rejected_because.is_empty())),
        );
        let pull = |&(star, obmt, found): &(&Star, f64, &TransitResult)| {
            let has_one_velocity = matches!(star.kind, Kind::Single | Kind::Sb1);
            Some((found.radial_velocity? - star.velocities(obmt)[0]) / found.radial_velocity_error?)
                .filter(|_| has_one_velocity && found.rejected_because.is_empty())
        };
        let pulls = Vec::from_iter(overlapped.iter().filter_map(pull));
        let is_gross = Vec::from_iter(pulls.iter().map(|it| f64::from(it.abs() > 5.0)));
        let misses = |transits: &[(&Star, f64, &TransitResult)]| {
            Vec::from_iter(
                transits
                    .iter()
                    .filter_map(|(star, _, found)| Some((found.grvs_mag? - star.grvs_mag).abs())),
            )
        };
        let ninth_decile = |values: &[f64]| percentile(values.iter().copied(), 90.0);
        let goal = |most: f64| deblends.then_some(most);
        vec![
            Figure::new("transits that are overlapped", &is_overlapped, per_cent, "%", None),
            Figure::new(
                "overlapped transits that are not used",
                &is_left_out,
                per_cent,
                "%",
                goal(15.0),
            ),
            Figure::new(
                "overlapped transits, width of miss over error",
                &pulls,
                robust_scatter,
                "",
                goal(1.2),
            ),
            Figure::new(
                "overlapped transits beyond five errors",
                &is_gross,
                per_cent,
                "%",
                goal(1.0),
            ),
            Figure::new(
                "overlapped transits, median size of the miss in G_RVS",
                &misses(&overlapped),
                middle,
                "mag",
                goal(0.05),
            ),
            Figure::new(
                "truncated transits, miss in G_RVS that nine in ten keep within",
                &misses(&truncated),
                ninth_decile,
                "mag",
                goal(0.05),
            ),
        ]
    }

    /// By transit id.
    fn cuts(&self) -> BTreeMap<i64, Cut> {
        let crowds = Vec::from_iter(
            self.plan.units.iter().flat_map(|span| self.crowds(self.crossings(span))),
        );
        let passers = crowds.par_iter().flat_map_iter(|crowd| self.passers(crowd));
        let cuts = passers.filter(|it| it.star.has_window).map(|it| match it.is_overlapped() {
            true => (it.detection.id, Cut::Overlapped),
            false if it.detection.ac_size < FULL_WIDTH => (it.detection.id, Cut::Truncated),
            false => (it.detection.id, Cut::None),
        });
        cuts.collect()
    }
}
