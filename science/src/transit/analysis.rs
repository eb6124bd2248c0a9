//! What single-transit analysis finds.

use serde::{Deserialize, Serialize};

use super::{AtmosphericParameters, Flag, Flags, StellarParameters};
use crate::spectra::Spectrum;
use crate::units::SpectroscopicVelocity;

/// What single-transit analysis found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SingleTransit {
    /// The Integrator's result, or the weighted fit's; none if all three methods failed.
    pub velocity: Option<SpectroscopicVelocity>,
    /// Cross-correlation in Fourier space.
    pub rv_fou: MethodResult,
    /// Pearson correlation in direct space.
    pub rv_dir: MethodResult,
    /// Minimum chi-square distance.
    pub rv_mdm: MethodResult,
    /// The two stars, if TodCorHeavy finds two. The velocity is then the brighter's.
    pub double_lined: Option<DoubleLined>,
    /// Reasons for doubt.
    pub flags: Flags,
    /// The median signal-to-noise ratio of a sample, all CCDs together.
    pub snr: f64,
    /// The significance of the correlation at that velocity.
    pub peak_sigma: f64,
    /// What the fit of the star's own template found, if there was one.
    pub template_fit: Option<TemplateFit>,
}

impl SingleTransit {
    /// What is known of `spectra` before they meet a template.
    pub(crate) fn without_velocity(spectra: &[Spectrum]) -> Self {
        Self {
            snr: spectra.iter().map(|ccd| ccd.snr().powi(2)).sum::<f64>().sqrt(),
            ..Self::default()
        }
    }

    /// The velocity of each spectrum alone: the median of the three methods there.
    pub fn velocity_per_ccd(&self) -> Vec<Option<SpectroscopicVelocity>> {
        let methods = [&self.rv_fou, &self.rv_dir, &self.rv_mdm];
        let of_ccd = |ccd: usize| {
            SpectroscopicVelocity::median(
                methods.iter().filter_map(|it| *it.per_ccd.get(ccd)?).collect(),
            )
        };
        (0..self.rv_fou.per_ccd.len()).map(of_ccd).collect()
    }

    /// The velocity, unless emission lines have made it meaningless.
    pub(crate) fn absorption_velocity(&self) -> Option<SpectroscopicVelocity> {
        self.velocity.filter(|_| !self.flags.contains(&Flag::Emission))
    }
}

/// What one method found in one transit. A velocity that is not valid is absent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MethodResult {
    /// The velocity from all the CCDs together.
    pub merged: Option<SpectroscopicVelocity>,
    /// The velocity from each CCD alone.
    pub per_ccd: Vec<Option<SpectroscopicVelocity>>,
}

/// The two stars of a double-lined spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DoubleLined {
    /// The velocity of the brighter star, and then of the fainter.
    pub velocities: [SpectroscopicVelocity; 2],
    /// The rotations of the two stars, in that order.
    pub vsini_km_s: [f64; 2],
    /// The errors of the two rotations.
    pub vsini_errors_km_s: [f64; 2],
    /// The depth of the fainter star's lines over the brighter's, which for like stars is their flux ratio.
    pub brightness_ratio: f64,
    /// The error of the brightness ratio.
    pub brightness_ratio_error: f64,
    /// The library node that describes both best.
    pub node: usize,
    /// The structure that the two stars leave in the residuals, in units of the continuum.
    pub unexplained_rms: f64,
}

/// What the fit of a star's template found, beside its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TemplateFit {
    /// The broadening of the lines beyond the instrument's, as a rotation.
    pub vbroad_km_s: f64,
    /// The error of the broadening, from the noise alone.
    pub vbroad_error_km_s: f64,
    /// What the template's own uncertainty adds to a velocity. All the star's transits share it.
    pub velocity_error_km_s: f64,
    /// The transits that it was fitted to.
    pub transits: usize,
    /// Whether the broadening can be told from the instrument's.
    pub is_rotation_resolved: bool,
    /// Whether the star is of a kind that no template explains.
    pub is_outside_library: bool,
    /// Whether emission fills the cores of its Ca II lines.
    pub has_core_emission: bool,
    /// What the model grid tells of the star.
    pub star: StellarParameters,
    /// The second star, if two were fitted to all the transits together.
    pub companion: Option<Companion>,
}

/// What a joint fit adds to a [`DoubleLined`] transit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Companion {
    /// The template of the fainter star.
    pub parameters: AtmosphericParameters,
    /// The correlation coefficient of the errors of the transit's two velocities.
    pub velocity_correlation: f64,
    /// What lines that never fully part add to each velocity's error. All the transits err alike by it.
    pub blending_errors_km_s: [f64; 2],
}
