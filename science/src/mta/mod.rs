//! Multi-transit analysis (MTA): a star's velocity is the median of those of its transits
//! ("Combining the single-transit radial velocities").

mod publication;
mod selection;
mod statistics;

pub use publication::Exclusion;
pub use statistics::{Magnitude, SourceStatistics, Variability};

use crate::recipe::{Mta, Recipe};
use crate::statistics::{error_of_median, median, standard_deviation};
use crate::templates::AtmosphericParameters;
use crate::transit::{Flags, Rejection, TransitResult};
use crate::units::RadialVelocity;

/// What became of a star.
#[derive(Clone, Debug, PartialEq)]
pub struct SourceResult {
    /// Its id.
    pub source_id: i64,
    /// Its name, if it has one in place of an id.
    pub designation: String,
    /// Present whenever a transit is usable, even if the source is excluded.
    pub velocity: Option<RadialVelocity>,
    /// The template of all its transits.
    pub template: Option<AtmosphericParameters>,
    /// Its G_RVS, if its transits have a flux scale.
    pub magnitude: Option<Magnitude>,
    /// What else its used transits tell.
    pub statistics: SourceStatistics,
    /// Every publication filter that it fails.
    pub excluded_because: Vec<Exclusion>,
    /// All its transits, used or not.
    pub transits: Vec<TransitResult>,
}

impl SourceResult {
    /// The transits that make its velocity.
    pub fn used_transits(&self) -> impl Iterator<Item = &TransitResult> + Clone {
        self.transits.iter().filter(|transit| transit.rejected_because.is_none())
    }

    /// The flags that half or more of its measured transits carry.
    pub fn flags(&self) -> Flags {
        let analyses = self.transits.iter().filter_map(|transit| transit.analysis.as_ref());
        let mut flags: Flags =
            analyses.clone().flat_map(|analysis| analysis.flags.clone()).collect();
        flags.retain(|&flag| {
            let flagged = self.transits.iter().filter(|transit| transit.has(flag));
            2 * flagged.count() >= analyses.clone().count()
        });
        flags
    }
}

/// Combines the transits of one star, and applies the publication filters. There must be one.
pub fn analyse(mut transits: Vec<TransitResult>, recipe: &Recipe) -> SourceResult {
    selection::reject_unusable(&mut transits, &recipe.mta);
    let whole =
        transits.iter().filter(|result| result.rejected_because != Some(Rejection::Duplicate));
    let mags: Vec<f64> = whole.filter_map(|result| result.transit.grvs_mag).collect();
    let mut source = SourceResult {
        source_id: transits[0].transit.source_id,
        designation: transits[0].transit.designation.clone(),
        velocity: None,
        template: transits.iter().find_map(|result| result.template),
        magnitude: Magnitude::of(&mags),
        statistics: SourceStatistics::default(),
        excluded_because: Vec::new(),
        transits,
    };
    let velocities: Vec<_> = source.used_transits().filter_map(TransitResult::velocity).collect();
    source.velocity = combine(&velocities, &recipe.mta);
    source.statistics = SourceStatistics::of(source.used_transits());
    source.excluded_because = publication::exclusions(&source, &recipe.publication);
    source
}

/// The median of velocities in one frame. Its error is `sqrt(pi / 2) sigma / sqrt(N)` with the floor
/// added in quadrature. One velocity has no scatter, so its own error stands in.
pub fn combine(velocities: &[RadialVelocity], settings: &Mta) -> Option<RadialVelocity> {
    let values: Vec<f64> = velocities.iter().map(|velocity| velocity.km_s).collect();
    let error_km_s = match velocities {
        [] => return None,
        [only] => only.error_km_s,
        _ => error_of_median(standard_deviation(&values), values.len()),
    };
    Some(RadialVelocity {
        km_s: median(values),
        error_km_s: error_km_s.hypot(settings.error_floor_km_s),
        frame: velocities[0].frame,
    })
}
