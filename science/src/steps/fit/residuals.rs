//! What a template leaves unexplained, and what that may do to a velocity.

use std::f64::consts::FRAC_PI_2;

use super::{Model, Observed};
use crate::numerics::lanes::{dot, each};
use crate::numerics::statistics::mean;

/// The residuals are moved along the template by so many steps, each a fraction of the whole.
const PLACEMENTS: usize = 48;
/// A template whose lines are less significant than this may have mistaken them.
const CLEAR_SIGMA: f64 = 14.0;

/// The residuals of a fit. Variances are in units of the noise that the spectrum states.
#[derive(Clone, Copy)]
pub(super) struct Residuals {
    /// The variance of the template's lines, beyond what the continuum could stand in for.
    explained: f64,
    /// The variance of the residuals, read from their mean size so that a spike does not rule it.
    pub total: f64,
    /// The signal-to-noise ratio of all the samples together.
    pub snr: f64,
    independent_samples: f64,
    /// The variance of a shift, in (km/s)^2, if such residuals could lie anywhere on the template.
    pub shift_variance: f64,
    /// The width of the lines that the shift rests on.
    pub line_width_km_s: f64,
}

impl Residuals {
    /// The significance of the template's lines.
    pub fn sigma(&self) -> f64 {
        (self.independent_samples * self.explained / self.total).sqrt()
    }

    /// Whether the template's lines hardly show.
    pub fn is_weak(&self) -> bool {
        self.sigma() < CLEAR_SIGMA
    }

    /// What `model` leaves in `observed`, which is adapted to it.
    pub fn of(observed: &Observed<'_>, model: &Model) -> Self {
        let kept = observed.weighted_residuals(&model.flux);
        let (count, correlated) = (kept.len() as f64, observed.spectra[0].correlated_samples);
        let depths = each([&model.flux], |[flux]| flux - 1.0);
        let [lines, slope] =
            [&depths, &model.slope].map(|it| observed.beyond_continuum(&model.flux, it));
        let information = dot(&slope, &slope);
        let shift_at = |placement: usize| {
            let (blue, red) = kept.split_at(placement * kept.len() / (PLACEMENTS + 1));
            (dot(red, &slope[..red.len()]) + dot(blue, &slope[red.len()..])) / information
        };
        let sensitivities = observed.sensitivities();
        Self {
            explained: dot(&lines, &lines) / count * correlated,
            total: FRAC_PI_2 * (observed.absolute_misfit(&model.flux) / count).powi(2) * correlated,
            snr: dot(&sensitivities, &sensitivities).sqrt(),
            independent_samples: count / correlated,
            shift_variance: mean((1..=PLACEMENTS).map(|it| shift_at(it).powi(2))),
            line_width_km_s: observed.sharpness(model).sqrt().recip(),
        }
    }
}
