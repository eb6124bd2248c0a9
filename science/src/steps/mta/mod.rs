//! Multi-transit analysis (MTA): a star's velocity is the median of those of its transits
//! ("Combining the single-transit radial velocities"), or their weighted mean.

mod contamination;
mod floors;
mod orbits;
mod publication;
mod renormalisation;
mod selection;
mod statistics;
mod weighted_mean;

pub use contamination::without_passing_neighbours;
pub use floors::{ErrorFloors, MeasuredStandard};
pub use orbits::solve_orbit;
pub use publication::Exclusion;
pub use renormalisation::UnitWeightErrors;
pub(crate) use selection::reject_unusable;
use serde::{Deserialize, Serialize};
pub use statistics::{Magnitude, SourceStatistics, Variability};

use crate::numerics::statistics::{error_of_median, median, standard_deviation};
use crate::recipe::{Mta, Recipe};
use crate::steps::orbit::Solution;
use crate::transit::{
    Annotations, AtmosphericParameters, Estimate, Flags, Rejection, StellarParameters, TemplateFit,
    TemplateVote, TransitResult,
};
use crate::units::RadialVelocity;

/// A star after single-transit analysis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeasuredSource {
    /// All its transits, used or not, in order of time. There is at least one.
    pub transits: Vec<TransitResult>,
    /// The analysis of their sum, if they are too faint to have velocities of their own.
    pub combined: Option<TransitResult>,
    /// The templates that its transits voted for.
    pub votes: Vec<TemplateVote>,
    /// What its transits show together, if that is two stars.
    pub pair: Option<StellarPair>,
    /// Whether they hint at a second star, which could not be fitted.
    pub may_be_pair: bool,
    /// What else is known of its transits.
    pub annotations: Annotations,
}

impl MeasuredSource {
    /// A star of which only the results of its transits are known.
    pub(crate) fn of(transits: Vec<TransitResult>) -> Self {
        let (votes, annotations) = Default::default();
        Self { transits, combined: None, votes, pair: None, may_be_pair: false, annotations }
    }
}

/// Two stars that move against each other through all the transits. It takes no orbit to know this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StellarPair {
    /// The velocity of the centre of mass.
    pub systemic_velocity: RadialVelocity,
    /// The fainter star's mass over the brighter's.
    pub mass_ratio: Estimate,
    /// The significance of the second star.
    pub sigma: f64,
    /// The share by which both amplitudes may be wrong, because the lines never fully part.
    pub amplitude_doubt: f64,
}

impl StellarPair {
    /// Whether blending leaves the amplitudes open by more than a twentieth.
    pub fn is_blended(&self) -> bool {
        self.amplitude_doubt > 0.05
    }
}

/// What became of a star.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceResult {
    /// The star's id.
    pub source_id: i64,
    /// The star's name, if it has one in place of an id.
    pub designation: String,
    /// Present even if the source is excluded, unless its peak could be chance.
    pub velocity: Option<RadialVelocity>,
    /// The template of all its transits.
    pub template: Option<AtmosphericParameters>,
    /// The star's G_RVS, if its transits have a flux scale.
    pub magnitude: Option<Magnitude>,
    /// What else its used transits tell.
    pub statistics: SourceStatistics,
    /// Every publication filter that it fails.
    pub excluded_because: Vec<Exclusion>,
    /// All its transits, used or not.
    pub transits: Vec<TransitResult>,
    /// The analysis of their sum, if that is where its velocity comes from.
    pub combined: Option<TransitResult>,
    /// What its transits show together, if that is two stars.
    pub pair: Option<StellarPair>,
    /// Whether they hint at a second star, which could not be fitted.
    pub may_be_pair: bool,
    /// What else is known of its transits.
    pub annotations: Annotations,
    /// The account of its velocities, if they vary and [`Self::with_orbit`] has been called.
    pub orbit: Option<Solution>,
    /// Whether its velocity is that of a binary's centre of mass.
    pub is_centre_of_mass: bool,
    /// What has been added in quadrature to the error of its velocity.
    error_floor_km_s: f64,
}

impl SourceResult {
    /// The transits that make its velocity.
    pub fn used_transits(&self) -> impl Iterator<Item = &TransitResult> + Clone {
        self.transits.iter().filter(|transit| transit.rejected_because.is_none())
    }

    /// The flags that half or more of its measured transits carry, or else those of their sum.
    pub fn flags(&self) -> Flags {
        let analyses = self.measurements().iter().filter_map(|transit| transit.analysis.as_ref());
        let mut flags: Flags =
            analyses.clone().flat_map(|analysis| analysis.flags.clone()).collect();
        flags.retain(|&flag| {
            let flagged = self.measurements().iter().filter(|transit| transit.has(flag));
            2 * flagged.count() >= analyses.clone().count()
        });
        flags
    }

    /// The median of its transits' external G_RVS, if they are raw.
    pub fn external_grvs_mag(&self) -> Option<f64> {
        let mags = self
            .transits
            .iter()
            .filter_map(|it| self.annotations.of(&it.transit)?.external_grvs_mag);
        Some(median(mags)).filter(|mag| mag.is_finite())
    }

    /// The broadening of its lines. A faint star has none, since an orbit would smear its sum.
    pub fn broadening(&self) -> Option<TemplateFit> {
        let is_single = !self.is_double_lined();
        self.used_transits().find_map(TransitResult::broadening).filter(|_| is_single)
    }

    /// Its parameters, from all its spectra.
    pub fn stellar_parameters(&self) -> Option<StellarParameters> {
        let is_single = !self.is_double_lined();
        let mut used = self.measurements().iter().filter(|it| it.rejected_because.is_none());
        used.find_map(TransitResult::stellar_parameters).filter(|_| is_single)
    }

    fn is_double_lined(&self) -> bool {
        self.excluded_because.contains(&Exclusion::DoubleLined)
            || self.orbit.as_ref().is_some_and(|it| it.is_double_lined)
    }

    /// What its velocities were read from: its transits, or their sum.
    fn measurements(&self) -> &[TransitResult] {
        self.combined.as_ref().map_or(&self.transits, std::slice::from_ref)
    }
}

/// Combines the transits of one star, and applies the publication filters. There must be at least one.
pub fn analyse(mut transits: Vec<TransitResult>, recipe: &Recipe) -> SourceResult {
    reject_unusable(&mut transits, &recipe.mta);
    conclude(MeasuredSource::of(transits), None, recipe)
}

/// Combines the transits of a star that [`crate::Pipeline::measure_source`] has measured, and applies
/// the publication filters. `floors` take the place of the recipe's.
pub fn conclude(
    MeasuredSource { mut transits, combined, pair, may_be_pair, annotations, .. }: MeasuredSource,
    floors: Option<&ErrorFloors>,
    recipe: &Recipe,
) -> SourceResult {
    let mut settings = recipe.mta.clone();
    if let Some(floors) = floors {
        transits.iter_mut().for_each(|it| it.transit.wavelength_error_km_s = floors.transit_km_s);
        settings.error_floor_km_s = floors.source_km_s;
    }
    let whole =
        transits.iter().filter(|result| result.rejected_because != Some(Rejection::Duplicate));
    // A transit of negative flux has no magnitude, but to leave it out would make the star too bright.
    let flux = |TransitResult { transit, .. }: &TransitResult| {
        let of_magnitude = transit.grvs_mag.map(|mag| 10_f64.powf(-0.4 * mag));
        of_magnitude.or_else(|| annotations.of(transit)?.flux)
    };
    let fluxes: Vec<f64> = whole
        .filter(|it| it.rejected_because != Some(Rejection::Resubmitted))
        .filter_map(flux)
        .collect();
    let mut source = SourceResult {
        source_id: transits[0].transit.source_id,
        designation: transits[0].transit.designation.clone(),
        velocity: None,
        template: transits.iter().rev().find_map(|result| result.template),
        magnitude: Magnitude::of(&fluxes),
        statistics: SourceStatistics::default(),
        excluded_because: Vec::new(),
        transits,
        combined,
        pair,
        may_be_pair,
        annotations,
        orbit: None,
        is_centre_of_mass: pair.is_some(),
        error_floor_km_s: settings.error_floor_km_s,
    };
    let used = source.measurements().iter().filter(|it| it.rejected_because.is_none());
    let velocities: Vec<_> = used.clone().filter_map(TransitResult::velocity_alone).collect();
    let shared_km_s = used.map(TransitResult::template_error_km_s).fold(0.0, f64::max);
    source.velocity = combine(&velocities, &settings)
        .map(|it| RadialVelocity { error_km_s: it.error_km_s.hypot(shared_km_s), ..it });
    if let Some(StellarPair { systemic_velocity: it, .. }) = pair {
        let error_km_s = it.error_km_s.hypot(settings.error_floor_km_s);
        source.velocity = Some(RadialVelocity { error_km_s, ..it });
    }
    source.statistics = SourceStatistics::of(source.used_transits());
    source.excluded_because = publication::exclusions(&source, &recipe.publication);
    source
}

/// The median or the weighted mean of velocities in one frame, with the floor added to its error in
/// quadrature. The error of the median is `sqrt(pi / 2) sigma / sqrt(N)`; one velocity has no
/// scatter, so its own error stands in.
pub fn combine(velocities: &[RadialVelocity], settings: &Mta) -> Option<RadialVelocity> {
    let values: Vec<f64> = velocities.iter().map(|velocity| velocity.km_s).collect();
    let (km_s, error_km_s) = match velocities {
        [] => return None,
        [only] => (only.km_s, only.error_km_s),
        _ if settings.weighted_mean => weighted_mean::weighted_mean(velocities, settings),
        _ => (
            median(values.iter().copied()),
            error_of_median(standard_deviation(&values), values.len()),
        ),
    };
    let error_km_s = error_km_s.hypot(settings.error_floor_km_s);
    Some(RadialVelocity { km_s, error_km_s, frame: velocities[0].frame })
}
