//! The errors that photons do not explain, as the standards show them.

use serde::{Deserialize, Serialize};

use super::MeasuredSource;
use super::weighted_mean::weighted_mean;
use crate::numerics::statistics::{SIGMA_PER_DEVIATION, median};
use crate::recipe::Mta;
use crate::steps::ingestion::Standard;
use crate::transit::TransitResult;
use crate::units::RadialVelocity;

/// With fewer standards, the recipe's floors stand.
const MIN_STANDARDS: usize = 20;
const ITERATIONS: usize = 50;

/// What calibration adds to the errors, in quadrature.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorFloors {
    /// To each transit's, from the differences between the transits of one standard.
    pub transit_km_s: f64,
    /// To each star's, from the differences between the standards and their catalogue.
    pub source_km_s: f64,
    /// The standards behind them.
    pub standards: usize,
}

/// One standard as it was measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MeasuredStandard {
    source_id: i64,
    known: Standard,
    template_error_km_s: f64,
    /// In order of time, with their photon errors.
    velocities: Vec<RadialVelocity>,
}

impl MeasuredStandard {
    /// Unless it has fewer than two sound transits.
    pub fn new(source: &MeasuredSource, known: Standard) -> Option<Self> {
        let sound = source.transits.iter().filter(|it| {
            it.rejected_because.is_none()
                && it.analysis.as_ref().is_some_and(|it| it.flags.is_empty())
        });
        let from_photons = |result: &TransitResult| {
            let error_km_s = result.analysis.as_ref()?.velocity?.error_km_s;
            Some(RadialVelocity { error_km_s, ..result.velocity()? })
        };
        let (first, velocities) =
            (sound.clone().next()?, sound.filter_map(from_photons).collect::<Vec<_>>());
        (velocities.len() >= 2).then(|| Self {
            source_id: first.transit.source_id,
            known,
            template_error_km_s: first.template_error_km_s(),
            velocities,
        })
    }
}

impl ErrorFloors {
    /// Measures them, if there are enough standards. Their order does not matter.
    pub fn measure(mut standards: Vec<MeasuredStandard>, settings: &Mta) -> Option<Self> {
        standards.sort_by_key(|it| it.source_id);
        let pairs = standards.iter().flat_map(|it| it.velocities.windows(2));
        let differences = pairs.map(|pair| {
            (
                (pair[1].km_s - pair[0].km_s).powi(2) / 2.0,
                (pair[0].error_km_s.powi(2) + pair[1].error_km_s.powi(2)) / 2.0,
            )
        });
        let transit_km_s = excess(&differences.collect::<Vec<_>>(), settings.outlier_sigma);

        let residual = |star: &MeasuredStandard| {
            let floored = |it: &RadialVelocity| RadialVelocity {
                error_km_s: it.error_km_s.hypot(transit_km_s),
                ..*it
            };
            let (km_s, error) =
                weighted_mean(&star.velocities.iter().map(floored).collect::<Vec<_>>(), settings);
            let errors = [error, star.template_error_km_s, star.known.error_km_s];
            ((km_s - star.known.km_s).powi(2), errors.iter().map(|it| it * it).sum())
        };
        let source_km_s =
            excess(&standards.iter().map(residual).collect::<Vec<_>>(), settings.outlier_sigma);
        (standards.len() >= MIN_STANDARDS).then_some(Self {
            transit_km_s,
            source_km_s,
            standards: standards.len(),
        })
    }
}

/// The most likely scatter beyond the known, from pairs of a squared residual and its known variance.
fn excess(residuals: &[(f64, f64)], outlier_sigma: f64) -> f64 {
    let mut added = SIGMA_PER_DEVIATION.powi(2) * median(residuals.iter().map(|it| it.0));
    for _ in 0..ITERATIONS {
        let kept = residuals
            .iter()
            .filter(|(square, known)| *square <= outlier_sigma.powi(2) * (known + added));
        let (sum, total) = kept.fold((0.0, 0.0), |(sum, total), (square, known)| {
            let weight = (known + added).powi(-2);
            (sum + weight * (square - known), total + weight)
        });
        added = (sum / total).max(0.0);
    }
    added.sqrt()
}
