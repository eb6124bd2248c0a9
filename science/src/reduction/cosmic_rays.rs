//! Cosmic rays: a sample far above the median of the three CCDs' normalised spectra takes the value
//! that the other two give it ("Spectra extraction and cosmic ray removal").

use std::f32::consts::SQRT_2;

use super::{CcdSpectrum, Gradient, pseudo_continuum};
use crate::polynomial::Quadratic;
use crate::recipe::Normalisation;
use crate::statistics::median;

/// The share of the continuum by which spectra may differ through sampling and LSF, beyond noise.
const TOLERANCE: f32 = 0.005;

/// A spectrum over its pseudo-continuum, as it was before any sample was replaced.
struct Normalised {
    first_sample: usize,
    position_km_s: Vec<f32>,
    flux: Vec<f32>,
    continuum: Quadratic,
}

impl Normalised {
    fn of(spectrum: &CcdSpectrum, settings: &Normalisation) -> Option<Self> {
        let samples = spectrum.samples();
        let continuum = pseudo_continuum(&samples, Gradient::Instrumental, settings)?.level;
        let pairs = samples.position_km_s.iter().zip(&samples.flux);
        let flux = pairs.map(|(&x, flux)| flux / continuum.at(x.into()) as f32).collect();
        Some(Self {
            first_sample: spectrum.band().start,
            position_km_s: samples.position_km_s,
            flux,
            continuum,
        })
    }

    /// The flux at each of some ascending positions, by linear interpolation.
    fn resampled(&self, positions: &[f32]) -> Vec<f32> {
        let (own, mut i) = (&self.position_km_s, 0);
        let at = |&x: &f32| {
            while i + 2 < own.len() && own[i + 1] < x {
                i += 1;
            }
            let share = ((x - own[i]) / (own[i + 1] - own[i])).clamp(0.0, 1.0);
            self.flux[i] + share * (self.flux[i + 1] - self.flux[i])
        };
        positions.iter().map(at).collect()
    }
}

/// Replaces the cosmic rays in the spectra of one transit. One spectrum alone is left as it is.
///
/// Wavelength scales that may disagree by `slack` samples would make a line's flank look like a
/// hit, so a sample must stand above all that lie within that reach in the other spectra.
pub(super) fn replace(
    spectra: &mut [CcdSpectrum],
    sigma: f32,
    slack: usize,
    settings: &Normalisation,
) {
    // One CCD that fell back to a percentile could not be compared with another that did not.
    let settings = Normalisation { min_snr: 0.0, ..settings.clone() };
    let normalised: Vec<_> =
        spectra.iter().map(|spectrum| Normalised::of(spectrum, &settings)).collect();
    for (ccd, spectrum) in spectra.iter_mut().enumerate() {
        let Some(own) = &normalised[ccd] else { continue };
        let others = normalised.iter().enumerate().filter(|&(other, _)| other != ccd);
        let others: Vec<Vec<f32>> = others
            .filter_map(|(_, other)| Some(other.as_ref()?.resampled(&own.position_km_s)))
            .collect();
        // Against one other spectrum there is no median, and the difference holds the noise of both.
        let threshold = if others.len() == 1 { SQRT_2 * sigma } else { sigma };
        for (i, &x) in own.position_km_s.iter().enumerate().filter(|_| !others.is_empty()) {
            let near = i.saturating_sub(slack)..own.flux.len().min(i + slack + 1);
            let median = others
                .iter()
                .flat_map(|other| &other[near.clone()])
                .fold(f32::MIN, |a, &b| a.max(b));
            let (sample, continuum) = (own.first_sample + i, own.continuum.at(x.into()) as f32);
            let floor = (spectrum.variance[sample] - spectrum.flux[sample].max(0.0)).max(1.0);
            let expected =
                others.iter().map(|other| other[i]).sum::<f32>() / others.len() as f32 * continuum;
            let variance = floor + expected.max(0.0);
            let allowed = threshold * (variance + (TOLERANCE * continuum).powi(2)).sqrt();
            if spectrum.flux[sample] - median * continuum > allowed {
                (spectrum.flux[sample], spectrum.variance[sample]) = (expected, variance);
                spectrum.replaced.push(sample);
            }
        }
    }
}

/// Replaces the cosmic rays in a spectrum whose lines are lost in its noise, from its own level.
pub(super) fn clip(spectrum: &mut CcdSpectrum, sigma: f32) {
    let band = spectrum.band();
    let [level, variance] = [&spectrum.flux, &spectrum.variance]
        .map(|values| median(values[band.clone()].iter().map(|&it| it.into())) as f32);
    for sample in band {
        if spectrum.flux[sample] > level + sigma * variance.sqrt() {
            (spectrum.flux[sample], spectrum.variance[sample]) = (level, variance);
            spectrum.replaced.push(sample);
        }
    }
}
