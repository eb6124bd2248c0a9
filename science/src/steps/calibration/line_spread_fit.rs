//! The in-flight LSF: the sum of basis functions that, convolved with a star's high-resolution
//! spectrum, gives the star's RVS spectrum ("Line spread function").

use crate::instrument::{Band, CENTRE_NM, LineSpread, Profile};
use crate::numerics::lanes::{each, update};
use crate::numerics::least_squares::NormalEquations;
use crate::spectra::{Samples, SyntheticSpectrum};
use crate::units::{log_wavelength_km_s, wavelength_nm};

/// The one waveband of the fitted LSF.
pub(crate) const WAVEBAND_NM: f64 = CENTRE_NM;
const STEP_KM_S: f64 = 1.5;
/// Samples this near the ends of the band or of the reference spectrum are left out.
const MARGIN_KM_S: f64 = 350.0;
const MIN_SAMPLES: usize = 200;
/// No reference spectrum is taken to be better than this share of the continuum.
const REFERENCE_ERROR: f32 = 0.005;
const SHIFT_PASSES: usize = 3;
/// A reference spectrum that lies further from rest is not used, since the passes may not have reached it.
const MAX_SHIFT_KM_S: f64 = 12.0;

/// A star's spectrum as observed from the ground, at rest and on any flux scale.
#[derive(Clone, Debug, PartialEq)]
pub struct ReferenceSpectrum {
    /// The vacuum wavelength of its first sample.
    pub start_nm: f64,
    /// The distance between samples.
    pub step_nm: f64,
    /// From blue to red; four or more, all finite.
    pub flux: Vec<f32>,
    /// The resolving power of its spectrograph, well above the RVS's; none if it is unbroadened.
    pub resolving_power: Option<f64>,
}

impl ReferenceSpectrum {
    /// The spectrum as it left the star, on a scale near 1.
    pub(super) fn unbroadened(&self) -> SyntheticSpectrum {
        let end_nm = self.start_nm + self.step_nm * (self.flux.len() - 1) as f64;
        let (blue, red) = Band::RVS.ends_km_s();
        let start_km_s = log_wavelength_km_s(self.start_nm).max(blue - 2.0 * MARGIN_KM_S);
        let count = ((log_wavelength_km_s(end_nm).min(red + 2.0 * MARGIN_KM_S) - start_km_s)
            / STEP_KM_S) as usize;
        // Physical flux units would underflow 32 bits when squared.
        let highest = self.flux.iter().fold(f32::MIN_POSITIVE, |most, flux| most.max(flux.abs()));
        // Borrowed for its cubic interpolation alone: this axis is in nm.
        let by_wavelength = SyntheticSpectrum {
            start_km_s: self.start_nm,
            step_km_s: self.step_nm,
            flux: self.flux.iter().map(|flux| flux / highest).collect(),
        };
        let flux = (0..count.max(4))
            .map(|i| by_wavelength.at(wavelength_nm(start_km_s + i as f64 * STEP_KM_S)));
        let spectrum = SyntheticSpectrum { start_km_s, step_km_s: STEP_KM_S, flux: flux.collect() };

        // The spectrograph's own blur would be taken from the LSF; this undoes it to second order.
        let blur =
            self.resolving_power.map_or(0.0, |power| LineSpread::sigma_km_s(power) / STEP_KM_S);
        let half_variance = (blur * blur / 2.0) as f32;
        spectrum.convolved(&[-half_variance, 1.0 + 2.0 * half_variance, -half_variance])
    }
}

/// A spectrum convolved with each basis function.
pub(super) fn convolved(spectrum: &SyntheticSpectrum, basis: &[Profile]) -> Vec<SyntheticSpectrum> {
    basis
        .iter()
        .map(|function| spectrum.convolved(&function.kernel(WAVEBAND_NM, STEP_KM_S)))
        .collect()
}

/// Adds one spectrum to the fit, and tells whether it could.
///
/// The shift is fitted again, against the reference spectrum itself. Otherwise the difference
/// between that spectrum's zero point and the templates' would put the LSF off centre. The LSF comes
/// out centred as the one that `typical` was convolved with.
pub(super) fn add(
    equations: &mut NormalEquations,
    samples: &Samples,
    mut shift_km_s: f64,
    typical: &SyntheticSpectrum,
    convolved: &[SyntheticSpectrum],
) -> Option<()> {
    let (blue, red) = Band::RVS.ends_km_s();
    let start = blue.max(typical.start_km_s + shift_km_s);
    let end = red.min(typical.start_km_s + typical.flux.len() as f64 * STEP_KM_S + shift_km_s);
    let before =
        |limit: f64| samples.log_wavelength_km_s().partition_point(|&x| f64::from(x) < limit);
    let used = before(start + MARGIN_KM_S)..before(end - MARGIN_KM_S);
    if used.len() < MIN_SAMPLES {
        return None;
    }
    let [x, flux, error] = [samples.log_wavelength_km_s(), &samples.flux, &samples.flux_error]
        .map(|it| &it[used.clone()]);
    let (u, weighted_flux) =
        (each([x], move |[x]| x / red as f32), each([flux, error], |[a, b]| a / b));

    let (mut scale, expected_km_s) = ([0.0; 3], shift_km_s);
    for _ in 0..SHIFT_PASSES {
        let at = |by: f64| each([&typical.at_each(x, shift_km_s + by), error], |[a, b]| a / b);
        let (model, slope) =
            (at(0.0), each([&at(0.5), &at(-0.5)], |[after, before]| after - before));
        let tilted = each([&model, &u], |[model, u]| model * u);
        let bent = each([&tilted, &u], |[tilted, u]| tilted * u);
        let fit = NormalEquations::of_columns(&[model, tilted, bent, slope], &weighted_flux);
        let [a0, a1, a2, moved] = fit.solve()?.try_into().ok()?;
        (scale, shift_km_s) = ([a0, a1, a2].map(|it| it as f32), shift_km_s + moved / a0);
    }
    if (shift_km_s - expected_km_s).abs() > MAX_SHIFT_KM_S {
        return None;
    }

    let scale = each([&u], move |[u]| scale[0] + u * (scale[1] + u * scale[2]));
    let mut terms: Vec<_> = convolved.iter().map(|model| model.at_each(x, shift_km_s)).collect();
    let weights = each([error, &scale, &terms[0]], |[error, scale, model]| {
        (error * error + (REFERENCE_ERROR * scale * model).powi(2)).sqrt().recip()
    });
    for term in &mut terms {
        update(term, [&scale, &weights], |model, [scale, weight]| model * scale * weight);
    }
    let values = each([flux, &weights], |[flux, weight]| flux * weight);
    equations.merge(&NormalEquations::of_like_columns(&terms, &values));
    Some(())
}

/// The fitted LSF, with a sum of 1.
pub(super) fn profile(equations: &NormalEquations, basis: &[Profile]) -> Option<Profile> {
    let weights = equations.solve()?;
    let value = |i: usize| {
        basis.iter().zip(&weights).map(|(function, &h)| h as f32 * function.values[i]).sum()
    };
    let values: Vec<f32> = (0..basis[0].values.len()).map(value).collect();
    let total: f32 = values.iter().sum();
    Some(Profile {
        step_nm: basis[0].step_nm,
        values: values.iter().map(|value| value / total).collect(),
    })
    .filter(|profile| total > 0.0 && profile.fwhm_nm().is_some())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::steps::templates::Library;

    #[test]
    fn a_blend_of_two_profiles_is_found_whatever_the_unit_of_the_reference() {
        let (star, powers) = (Library::built_in().spectrum(250), [14_000.0, 8000.0]);
        let [sharp, wide] = powers.map(|power| star.at_resolving_power(power));
        let mut samples = Samples::default();
        for x in (0..980).map(|i| -4200.0 + 8.5 * f64::from(i)) {
            samples.push(x, (700.0 * sharp.at(x) + 300.0 * wide.at(x)).into(), 1.0);
        }
        for unit in [1e-22, 1.0, 1e22] {
            let flux = (0..15_000)
                .map(|i| unit * star.at(log_wavelength_km_s(843.0 + 0.002 * f64::from(i))));
            let reference = ReferenceSpectrum {
                start_nm: 843.0,
                step_nm: 0.002,
                flux: flux.collect(),
                resolving_power: None,
            };
            let seen = powers.map(|power| reference.unbroadened().at_resolving_power(power));
            let mut equations = NormalEquations::new(2);
            add(&mut equations, &samples, 0.0, &seen[0], &seen).unwrap();
            let weights = equations.solve().unwrap();
            assert!((weights[0] / (weights[0] + weights[1]) - 0.7).abs() < 0.02, "{weights:?}");
        }
    }
}
