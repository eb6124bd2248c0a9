//! The filters that kept sources out of Gaia DR2 ("Off-line validation").

use strum::IntoStaticStr;

use super::SourceResult;
use crate::recipe::Publication;
use crate::transit::{Flag, Rejection, TransitResult};

/// From this share of flagged transits on, a star's median may be one of them.
const FLAGGED_SHARE: f64 = 0.5;

/// Why a source's velocity is not fit to publish.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Exclusion {
    /// The star has too few usable transits.
    TooFewTransits,
    /// The star's template is too cool to trust.
    CoolTemplate,
    /// The star's template is too hot to trust.
    HotTemplate,
    /// Enough of its transits are double-lined.
    DoubleLined,
    /// At least half its transits show emission.
    Emission,
    /// The star is too faint.
    Faint,
    /// All its transits are ambiguous.
    Ambiguous,
    /// The star's error is too large.
    LargeError,
    /// The star's velocity is extreme and its spectra are poor.
    ExtremeVelocity,
    /// At least half its transits fit poorly or lie at the edge of the search, so their median may
    /// be one of those. This filter is Triplet's own.
    PoorFit,
    /// The peak of its transits together could be chance, so its velocity is withheld.
    WeakPeak,
    /// The star is hot, and so faint that only the sum of its transits is measured. A Paschen line may then
    /// be taken for the Ca II line beside it.
    FaintAndHot,
    /// No template explains the star.
    OutsideLibrary,
    /// At least half its transits hold another star's light.
    Contaminated,
}

pub(super) fn exclusions(source: &SourceResult, limits: &Publication) -> Vec<Exclusion> {
    let used = source.measurements().iter().filter(|result| result.rejected_because.is_none());
    let measured = source.measurements().iter().filter(|result| result.velocity().is_some());
    let is_weak = |result: &TransitResult| {
        matches!(result.rejected_because, Some(Rejection::WeakPeak | Rejection::NoValidMethod))
    };
    let teff = source.template.map(|template| template.teff);
    let snr = source.statistics.expected_snr.unwrap_or(0.0);
    let double_lined = share(measured.clone(), &[Flag::DoubleLined]);
    let filters = [
        (Exclusion::TooFewTransits, source.used_transits().count() < limits.min_transits.max(1)),
        (Exclusion::CoolTemplate, teff.is_some_and(|teff| teff <= limits.cool_teff_k)),
        (Exclusion::HotTemplate, teff.is_some_and(|teff| teff >= limits.hot_teff_k)),
        (Exclusion::DoubleLined, double_lined > 0.0 && double_lined >= limits.double_lined_share),
        (Exclusion::Emission, share(measured, &[Flag::Emission]) >= FLAGGED_SHARE),
        (Exclusion::Faint, source.magnitude.is_some_and(|it| it.mag > limits.faint_grvs_mag)),
        (Exclusion::Ambiguous, share(used.clone(), &[Flag::Ambiguous]) == 1.0),
        (
            Exclusion::LargeError,
            source.velocity.is_some_and(|velocity| velocity.error_km_s >= limits.max_error_km_s),
        ),
        (
            Exclusion::ExtremeVelocity,
            snr < limits.extreme_velocity_min_snr
                && source.velocity.is_some_and(|v| v.km_s.abs() >= limits.extreme_velocity_km_s),
        ),
        (
            Exclusion::PoorFit,
            limits.exclude_poor_fit
                && share(used.clone(), &[Flag::PoorFit, Flag::SearchEdge]) >= FLAGGED_SHARE,
        ),
        (Exclusion::WeakPeak, source.combined.as_ref().is_some_and(is_weak)),
        (
            Exclusion::FaintAndHot,
            source.combined.is_some() && teff.is_some_and(|teff| teff >= limits.faint_hot_teff_k),
        ),
        (Exclusion::OutsideLibrary, share(used, &[Flag::OutsideLibrary]) >= FLAGGED_SHARE),
        (
            Exclusion::Contaminated,
            limits.exclude_contaminated && source.flags().contains(&Flag::Contaminated),
        ),
    ];
    filters.into_iter().filter_map(|(exclusion, applies)| applies.then_some(exclusion)).collect()
}

/// The share of `transits` that carry any of `flags`; 0 of none.
fn share<'a>(transits: impl Iterator<Item = &'a TransitResult> + Clone, flags: &[Flag]) -> f64 {
    let flagged = transits.clone().filter(|result| flags.iter().any(|&flag| result.has(flag)));
    flagged.count() as f64 / transits.count().max(1) as f64
}
