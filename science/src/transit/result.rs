//! What became of a transit.

use serde::{Deserialize, Serialize};

use super::{
    AtmosphericParameters, Companion, Flag, Rejection, SingleTransit, StellarParameters,
    TemplateFit, Transit,
};
use crate::units::{RadialVelocity, shift_of_velocity};

/// What became of a transit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TransitResult {
    /// Which transit it is.
    pub transit: Transit,
    /// The template that it was measured with.
    pub template: Option<AtmosphericParameters>,
    /// What single-transit analysis found.
    pub analysis: Option<SingleTransit>,
    /// Why it has no part in its star's velocity.
    pub rejected_because: Option<Rejection>,
}

impl TransitResult {
    /// The transit's velocity, barycentric where a correction is known.
    pub fn velocity(&self) -> Option<RadialVelocity> {
        let alone = self.velocity_alone()?;
        let shared_km_s = self.template_error_km_s().hypot(self.blending_error_km_s(0));
        Some(RadialVelocity { error_km_s: alone.error_km_s.hypot(shared_km_s), ..alone })
    }

    /// The velocity of the fainter star, if the transit is double-lined.
    pub fn secondary_velocity(&self) -> Option<RadialVelocity> {
        let alone = self.transit.correct(self.analysis.as_ref()?.double_lined?.velocities[1]);
        Some(RadialVelocity {
            error_km_s: alone.error_km_s.hypot(self.blending_error_km_s(1)),
            ..alone
        })
    }

    fn blending_error_km_s(&self, star: usize) -> f64 {
        self.companion().map_or(0.0, |it| it.blending_errors_km_s[star])
    }

    /// The velocity without the error that it shares with its star's other transits.
    pub(crate) fn velocity_alone(&self) -> Option<RadialVelocity> {
        Some(self.transit.correct(self.analysis.as_ref()?.velocity?))
    }

    /// Where the template lies in the transit's spectra, if it has a velocity of its own.
    pub(crate) fn shift_km_s(&self) -> Option<f64> {
        Some(shift_of_velocity(self.analysis.as_ref()?.velocity?.km_s))
    }

    /// What the uncertainty of a fitted template adds to the error of the velocity.
    pub(crate) fn template_error_km_s(&self) -> f64 {
        self.analysis
            .as_ref()
            .and_then(|it| it.template_fit)
            .map_or(0.0, |it| it.velocity_error_km_s)
    }

    /// The broadening that was fitted to its star, if that can be told from the instrument's.
    pub fn broadening(&self) -> Option<TemplateFit> {
        self.fit_of_one_star().filter(|it| it.is_rotation_resolved)
    }

    /// The parameters of its star, from all that star's spectra.
    pub fn stellar_parameters(&self) -> Option<StellarParameters> {
        self.fit_of_one_star().map(|it| it.star)
    }

    /// The fit of the template, unless one star's absorption lines are not what the transit shows.
    fn fit_of_one_star(&self) -> Option<TemplateFit> {
        let doubts = [Flag::DoubleLined, Flag::Emission, Flag::OutsideLibrary];
        let is_plain = !doubts.into_iter().any(|flag| self.has(flag));
        self.analysis
            .as_ref()?
            .template_fit
            .filter(|_| is_plain && self.rejected_because != Some(Rejection::WeakPeak))
    }

    /// The second star, if two were fitted to all its star's transits together.
    pub fn companion(&self) -> Option<Companion> {
        self.analysis.as_ref()?.template_fit?.companion
    }

    /// Whether the transit carries `flag`.
    pub fn has(&self, flag: Flag) -> bool {
        self.analysis.as_ref().is_some_and(|analysis| analysis.flags.contains(&flag))
    }

    /// The signal-to-noise ratio of a sample, all CCDs together.
    pub fn snr(&self) -> Option<f64> {
        self.analysis.as_ref().map(|analysis| analysis.snr)
    }
}
