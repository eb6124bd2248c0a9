//! Cosmic rays: a sample far above the median of the three CCDs' normalised spectra takes the value
//! that the other two give it ("Spectra extraction and cosmic ray removal").

use std::f32::consts::SQRT_2;

use super::{CcdSpectrum, Gradient, pseudo_continuum};
use crate::numerics::lanes::{each, update};
use crate::numerics::statistics::median;
use crate::recipe::Normalisation;

/// The share of the continuum by which spectra may differ through sampling and LSF, beyond noise.
const TOLERANCE: f32 = 0.005;

/// A spectrum over its pseudo-continuum, as it was before any sample was replaced.
struct Normalised {
    first_sample: usize,
    log_wavelength_km_s: Vec<f32>,
    flux: Vec<f32>,
    continuum: Vec<f32>,
}

impl Normalised {
    fn of(spectrum: &CcdSpectrum, settings: &Normalisation) -> Option<Self> {
        let samples = spectrum.samples();
        let level = pseudo_continuum(&samples, Gradient::Instrumental, settings)?.level.moved(0.0);
        let continuum = each([samples.log_wavelength_km_s()], move |[x]| level(x));
        let flux = each([&samples.flux, &continuum], |[flux, level]| flux / level);
        Some(Self {
            first_sample: spectrum.band().start,
            log_wavelength_km_s: samples.log_wavelength_km_s().to_vec(),
            flux,
            continuum,
        })
    }

    /// The flux at each of some ascending log wavelengths, by linear interpolation.
    fn resampled(&self, log_wavelengths: &[f32]) -> Vec<f32> {
        let (own, mut i) = (&self.log_wavelength_km_s, 0);
        let at = |&x: &f32| {
            while i + 2 < own.len() && own[i + 1] < x {
                i += 1;
            }
            let share = ((x - own[i]) / (own[i + 1] - own[i])).clamp(0.0, 1.0);
            self.flux[i] + share * (self.flux[i + 1] - self.flux[i])
        };
        log_wavelengths.iter().map(at).collect()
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
            .filter_map(|(_, other)| Some(other.as_ref()?.resampled(&own.log_wavelength_km_s)))
            .collect();
        let Some(highest) = highest_nearby(&others, slack) else { continue };
        // Against one other spectrum there is no median, and the difference holds the noise of both.
        let threshold = if others.len() == 1 { SQRT_2 * sigma } else { sigma };
        // There are one or two others, so this is their mean.
        let (first, last, continuum) = (&others[0], &others[others.len() - 1], &own.continuum);
        let expected = each([first, last, continuum], |[a, b, level]| (a + b) / 2.0 * level);
        let band = own.first_sample..;
        let (flux, variance) = (&spectrum.flux[band.clone()], &spectrum.variance[band]);
        let variance = each([&expected, flux, variance], |[expected, flux, variance]| {
            (variance - flux.max(0.0)).max(1.0) + expected.max(0.0)
        });
        let limit = each([&highest, continuum, &variance], move |[highest, level, variance]| {
            highest * level + threshold * (variance + (TOLERANCE * level).powi(2)).sqrt()
        });
        for (i, sample) in (own.first_sample..).take(limit.len()).enumerate() {
            if spectrum.flux[sample] > limit[i] {
                (spectrum.flux[sample], spectrum.variance[sample]) = (expected[i], variance[i]);
                spectrum.replaced.push(sample);
            }
        }
    }
}

/// For each sample, the highest value within `slack` samples in any of `spectra`, if there is one.
fn highest_nearby(spectra: &[Vec<f32>], slack: usize) -> Option<Vec<f32>> {
    let mut highest = spectra.first()?.clone();
    let len = highest.len();
    for (flux, by) in spectra.iter().flat_map(|it| (0..len.min(slack + 1)).map(move |by| (it, by)))
    {
        update(&mut highest[by..], [flux], |high, [flux]| high.max(flux));
        update(&mut highest[..len - by], [&flux[by..]], |high, [flux]| high.max(flux));
    }
    Some(highest)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_high_sample_of_either_spectrum_reaches_as_far_as_the_slack() {
        let spectra = [vec![0.0, 5.0, 0.0, 0.0, 0.0, 0.0], vec![0.0, 0.0, 0.0, 0.0, 0.0, 7.0]];
        assert_eq!(highest_nearby(&spectra, 1).unwrap(), [5.0, 5.0, 5.0, 0.0, 7.0, 7.0]);
        assert_eq!(highest_nearby(&spectra, 9).unwrap(), [7.0; 6]);
    }
}
