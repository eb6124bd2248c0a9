//! The residuals of a run, against the errors that it quotes and the least that photons allow.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;
use triplet_proto::grouped;
use triplet_proto::v1::{SourceResult, Transit, TransitResult};
use triplet_science::numerics::statistics::robust_scatter;

use super::{Figure, is_single_fgk, per_cent};
use crate::settings::Effect;
use crate::simulation::Simulation;
use crate::star::{Kind, Star};

const MAGNITUDE_BINS: [Range<f64>; 6] =
    [4.0..7.0, 7.0..9.0, 9.0..11.0, 11.0..12.5, 12.5..14.0, 14.0..15.25];
/// With fewer stars, chance alone moves a width by over a tenth.
const MIN_STARS: usize = 80;
/// The photon limit is worked out for about this many bright transits.
const SAMPLED_TRANSITS: usize = 3000;
/// A residual of this many times the photon limit is gross.
const GROSS: f64 = 5.0;

impl Simulation {
    pub(super) fn score_errors(
        &self,
        sources: &[SourceResult],
        transits: &[TransitResult],
    ) -> Vec<Figure> {
        let singles: Vec<(&Star, &SourceResult)> = sources
            .iter()
            .filter_map(|found| {
                Some((self.star(found.source_id).filter(|it| it.kind == Kind::Single)?, found))
            })
            .collect();
        let alarms: Vec<f64> =
            singles.iter().filter_map(|it| Some(f64::from(it.1.rv_chisq_pvalue? < 0.01))).collect();
        let mut figures = vec![
            Figure::new(
                "constant stars that seem to vary, at p < 0.01",
                &alarms,
                per_cent,
                "%",
                Some(2.0),
            ),
            self.score_bright_transits(transits),
        ];
        for bin in MAGNITUDE_BINS {
            let pull = |(star, found): &(&Star, &SourceResult)| {
                Some((found.radial_velocity? - star.radial_velocity) / found.radial_velocity_error?)
                    .filter(|_| bin.contains(&star.grvs_mag) && found.excluded_because.is_empty())
            };
            let pulls: Vec<f64> = singles.iter().filter_map(pull).collect();
            let quantity =
                format!("G_RVS {}-{}, width of miss over error, less 1", bin.start, bin.end);
            let goal = (pulls.len() >= MIN_STARS).then_some(0.15);
            figures.push(Figure::new(
                quantity,
                &pulls,
                |pulls| robust_scatter(pulls) - 1.0,
                "",
                goal,
            ));
        }
        let used = transits.iter().filter(|it| it.rejected_because.is_empty());
        let used =
            grouped(used.filter_map(|it| it.transit.as_ref()).map(|it| (it.source_id(), it)));
        for mag in [14.0, 15.0] {
            figures.extend(self.score_faint_stars(mag, &singles, &used));
        }
        figures.retain(|figure| figure.count > 0);
        figures
    }

    /// The attitude's noise would hide the photon limit, so the goal holds only without it.
    fn score_bright_transits(&self, transits: &[TransitResult]) -> Figure {
        let bright =
            transits.iter().filter(|it| it.snr() >= 10.0 && it.rejected_because.is_empty());
        let bright: Vec<(&Star, &Transit, f64)> = bright
            .filter_map(|it| {
                let transit = it.transit.as_ref()?;
                Some((
                    self.star(transit.source_id()).filter(|it| is_single_fgk(it))?,
                    transit,
                    it.radial_velocity?,
                ))
            })
            .collect();
        let sample = bright.par_iter().step_by(1 + bright.len() / SAMPLED_TRANSITS);
        let residuals: Vec<f64> = sample
            .map(|&(star, transit, km_s)| {
                (km_s - star.radial_velocity) / self.photon_limit_km_s(star, &[transit])
            })
            .collect();
        let goal = (!self.settings.has(Effect::AttitudeNoise)).then_some(1.1);
        Figure::new(
            "FGK transits of S/N 10 or more, scatter over the photon limit",
            &residuals,
            robust_scatter,
            "",
            goal,
        )
    }

    /// The single FGK stars within a quarter of a magnitude of `mag`.
    fn score_faint_stars(
        &self,
        mag: f64,
        singles: &[(&Star, &SourceResult)],
        used: &BTreeMap<i64, Vec<&Transit>>,
    ) -> [Figure; 5] {
        let (mut residuals, mut withheld, mut silent, mut counts) =
            (vec![], vec![], vec![], vec![]);
        let near = singles
            .par_iter()
            .filter(|(star, _)| is_single_fgk(star) && (star.grvs_mag - mag).abs() < 0.25);
        let limited = near.filter_map(|&(star, found)| {
            Some((star, found, self.photon_limit_km_s(star, used.get(&star.source_id)?)))
        });
        for (star, found, limit) in limited.collect::<Vec<_>>() {
            let residual = found.radial_velocity.map(|km_s| (km_s - star.radial_velocity) / limit);
            let is_unmarked = found.flags.is_empty() && found.excluded_because.is_empty();
            residuals.extend(residual);
            withheld.push(f64::from(residual.is_none()));
            silent.push(f64::from(is_unmarked && residual.is_some_and(|it| it.abs() > GROSS)));
            counts.push(f64::from(found.rv_nb_transits));
        }
        let gross: Vec<f64> =
            residuals.iter().map(|residual| f64::from(residual.abs() > GROSS)).collect();
        let named = |quantity: &str| format!("FGK stars of G_RVS {mag}, {quantity}");
        [
            Figure::new(named("median transits"), &counts, super::middle, "", None),
            Figure::new(named("velocities withheld"), &withheld, per_cent, "%", None),
            Figure::new(
                named("scatter over the photon limit"),
                &residuals,
                robust_scatter,
                "",
                (residuals.len() >= MIN_STARS).then_some(1.25),
            ),
            Figure::new(named("gross outliers"), &gross, per_cent, "%", Some(2.0)),
            Figure::new(named("gross outliers with no flag"), &silent, per_cent, "%", Some(0.0)),
        ]
    }
}
