//! What Gaia DR3 tells of a star's transits beside their velocity: whether it varies, and how well
//! it was sampled.

use crate::numerics::statistics::{
    chance_of, chi_square, error_of_median, gaussian_deviate, median, percentile, range,
    standard_deviation,
};
use crate::transit::TransitResult;
use crate::units::RadialVelocity;

/// A gap of this many days or more begins a new visibility period.
const VISIBILITY_GAP_DAYS: f64 = 4.0;
/// Tukey's far fences: a velocity this many interquartile ranges beyond a quartile is an outlier.
const FENCE: f64 = 3.0;
/// A small change of flux, as a share of it, is this many times smaller than that of the magnitude.
const MAGS_PER_SHARE: f64 = 2.5 / std::f64::consts::LN_10;

/// Whether a star's velocity is constant. It takes two transits.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variability {
    /// The probability that a constant star would scatter this much about its weighted mean.
    pub chi_square_p_value: f64,
    /// The probability of the scatter as a Gaussian deviate, after Wilson and Hilferty. A run
    /// [renormalises](super::SourceResult::renormalised) it.
    pub goodness_of_fit: f64,
    /// The range of the velocities, without outliers.
    pub robust_amplitude_km_s: f64,
    /// The square root of chi-square over its degrees of freedom.
    pub unit_weight_error: f64,
}

/// The statistics of the transits that make a star's velocity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SourceStatistics {
    /// How much the velocity varies; absent with fewer than two transits.
    pub variability: Option<Variability>,
    /// The time from the first transit to the last; absent if they have no times.
    pub duration_days: Option<f64>,
    /// The groups in time that the transits fall into; absent if they have no times.
    pub visibility_periods: Option<usize>,
    /// The signal-to-noise ratio of a sample, all spectra together.
    pub expected_snr: Option<f64>,
}

impl SourceStatistics {
    pub(super) fn of<'a>(used: impl Iterator<Item = &'a TransitResult> + Clone) -> Self {
        let mut days: Vec<f64> =
            used.clone().filter_map(|it| Some(it.transit.obmt?.julian_date())).collect();
        days.sort_by(f64::total_cmp);
        let periods = days.chunk_by(|earlier, later| later - earlier < VISIBILITY_GAP_DAYS).count();
        Self {
            variability: variability(
                &used.clone().filter_map(TransitResult::velocity_alone).collect::<Vec<_>>(),
            ),
            duration_days: (periods > 0).then(|| range(days.iter().copied())),
            visibility_periods: (periods > 0).then_some(periods),
            expected_snr: used.filter_map(TransitResult::snr).reduce(f64::hypot),
        }
    }
}

fn variability(velocities: &[RadialVelocity]) -> Option<Variability> {
    let freedom = velocities.len().checked_sub(1).filter(|&it| it > 0)? as f64;
    let chi_square = chi_square(velocities.iter().map(|it| (it.km_s, it.error_km_s)));
    let chi_square = Some(chi_square).filter(|sum| sum.is_finite())?;

    let values = velocities.iter().map(|it| it.km_s);
    let [low, high] = [25.0, 75.0].map(|percent| percentile(values.clone(), percent));
    let fences = low - FENCE * (high - low)..=high + FENCE * (high - low);
    Some(Variability {
        chi_square_p_value: chance_of(chi_square, freedom),
        goodness_of_fit: gaussian_deviate(chi_square, freedom),
        unit_weight_error: (chi_square / freedom).sqrt(),
        robust_amplitude_km_s: range(values.filter(|km_s| fences.contains(km_s))),
    })
}

/// A star's G_RVS, from the magnitudes of its transits.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Magnitude {
    /// The median of the transits' magnitudes.
    pub mag: f64,
    /// The error of that median; absent for one transit.
    pub error: Option<f64>,
    /// The number of transits in the median.
    pub transits: usize,
}

impl Magnitude {
    /// From each transit's flux over that of G_RVS 0. There is none if half of those are negative.
    pub(super) fn of(fluxes: &[f64]) -> Option<Self> {
        let mags = Vec::from_iter(fluxes.iter().map(|flux| -2.5 * flux.max(0.0).log10()));
        let mag = Some(median(mags.iter().copied())).filter(|mag| mag.is_finite())?;
        let scatter = match mags.iter().all(|mag| mag.is_finite()) {
            true => standard_deviation(&mags),
            false => MAGS_PER_SHARE * standard_deviation(fluxes) / median(fluxes.iter().copied()),
        };
        let error = error_of_median(scatter, mags.len());
        Some(Self { mag, error: error.is_finite().then_some(error), transits: mags.len() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transits_of_negative_flux_count_in_a_stars_magnitude() {
        let found = Magnitude::of(&[-2e-6, -1e-7, 1e-6, 3e-6, 4e-6]).unwrap();
        assert!((found.mag - 15.0).abs() < 1e-9 && found.transits == 5 && found.error > Some(1.0));
        assert_eq!(Magnitude::of(&[-2e-6, -1e-7, 1e-6]), None);
    }
}
