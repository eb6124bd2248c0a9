//! One CCD's cleaned spectrum, and what follows from its wavelength scale ("Spectra wavelength
//! calibration", "Internal magnitude estimation").

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Gradient, normalise};
use crate::instrument::{BAND_NM, Configuration, Dispersion, LineSpread, Track};
use crate::numerics::lanes::{each, sums};
use crate::numerics::statistics::median;
use crate::recipe::Normalisation;
use crate::spectra::{Order, Samples, Spectrum};
use crate::units::{Obmt, log_wavelength_km_s, log_wavelengths_km_s};

/// The noise of a deblended spectrum changes with its window's shape, and is alike over so many lines.
const SEPARATED_ALIKE: usize = 21;

/// The light of one star on one CCD, in electrons.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CcdSpectrum {
    /// Where it was observed.
    pub configuration: Configuration,
    /// When it was observed.
    pub obmt: Obmt,
    /// The window's place across the CCD, from 0 to 1.
    pub across: f64,
    /// Whether its window lost flux.
    pub is_truncated: bool,
    /// The path of its star.
    pub track: Track,
    /// The wavelength scale in force.
    pub dispersion: Dispersion,
    /// The flux in each line of the window.
    #[serde(with = "crate::numerics::packed")]
    pub flux: Vec<f32>,
    /// The variance of each flux.
    #[serde(with = "crate::numerics::packed")]
    pub variance: Vec<f32>,
    /// The samples that held a cosmic ray, and were replaced.
    pub replaced: Vec<usize>,
}

impl CcdSpectrum {
    /// The wavelength of a sample.
    pub fn wavelength_nm(&self, sample: usize) -> f64 {
        self.dispersion.wavelength_nm(self.track.at(sample))
    }

    /// The samples that lie in the band.
    pub fn band(&self) -> Range<usize> {
        let (count, nm) = (self.flux.len(), self.dispersion.along(&self.track));
        let first = (0..count).find(|&i| nm(i) >= *BAND_NM.start()).unwrap_or(count);
        let last = (first..count).rfind(|&i| nm(i) <= *BAND_NM.end());
        first..last.map_or(first, |last| last + 1)
    }

    /// The samples in the band, on the wavelength scale.
    pub fn samples(&self) -> Samples {
        let (band, nm) = (self.band(), self.dispersion.along(&self.track));
        Samples::new(
            log_wavelengths_km_s(band.len(), |i| nm(band.start + i)),
            self.flux[band.clone()].to_vec(),
            each([&self.variance[band]], |[variance]| variance.sqrt()),
        )
    }

    /// The electrons in the band.
    pub fn total_flux(&self) -> f64 {
        sums([&self.flux[self.band()]], |flux| flux)[0]
    }

    /// G_RVS less the zero point, unless the window misses part of the band. It is infinite if the
    /// flux is negative.
    pub fn instrumental_mag(&self, exposure_s: f64) -> Option<f64> {
        let band = self.band();
        (band.start > 0 && band.end < self.flux.len())
            .then(|| -2.5 * (self.total_flux().max(0.0) / exposure_s).log10())
    }

    /// Whether it is too noisy for a pseudo-continuum.
    pub(crate) fn is_noisy(&self, settings: &Normalisation) -> bool {
        let band = self.band();
        let variance: f32 = self.variance[band.clone()].iter().sum();
        self.total_flux() < settings.min_snr * (f64::from(variance) * band.len() as f64).sqrt()
    }

    /// For a faint star, whose level says more of the straylight than of the star: its departures
    /// from its own mean, over the level at which the band would hold `expected_electrons`.
    pub(crate) fn on_expected_level(
        &self,
        is_lost: &[bool],
        line_spread: LineSpread,
        expected_electrons: f64,
    ) -> Spectrum {
        let (mut samples, whole_count) = (self.samples_without(is_lost), self.band().len());
        let [mean, level] = [self.total_flux(), expected_electrons]
            .map(|total| (total / whole_count as f64) as f32);
        samples.flux.iter_mut().for_each(|flux| *flux = 1.0 + (*flux - mean) / level);
        // Each sample's own count would put its noise into its weight.
        let alike = if is_lost.is_empty() { whole_count } else { SEPARATED_ALIKE };
        for errors in samples.flux_error.chunks_mut(alike) {
            errors.fill(median(errors.iter().map(|&it| it.into())) as f32 / level);
        }
        let in_continuum = vec![true; samples.len()];
        self.whole(Order { samples, continuum_degree: 0, in_continuum }, line_spread)
    }

    /// As the velocity methods take it, unless it holds no positive flux.
    pub fn normalised(
        &self,
        line_spread: LineSpread,
        settings: &Normalisation,
    ) -> Option<Spectrum> {
        self.normalised_without(&[], line_spread, settings)
    }

    /// The normalised spectrum without the lines marked in `is_lost`, which is empty unless it was deblended.
    pub(crate) fn normalised_without(
        &self,
        is_lost: &[bool],
        line_spread: LineSpread,
        settings: &Normalisation,
    ) -> Option<Spectrum> {
        let is_whole = !self.is_truncated && !is_lost.contains(&true);
        let gradient = if is_whole { Gradient::Stellar } else { Gradient::Instrumental };
        Some(self.whole(normalise(self.samples_without(is_lost), gradient, settings)?, line_spread))
    }

    fn samples_without(&self, is_lost: &[bool]) -> Samples {
        let mut samples = self.samples();
        let Some(is_lost) = is_lost.get(self.band()) else { return samples };
        for values in [&mut samples.position_km_s, &mut samples.flux, &mut samples.flux_error] {
            let mut marks = is_lost.iter();
            values.retain(|_| marks.next() == Some(&false));
        }
        samples
    }

    fn whole(&self, order: Order, line_spread: LineSpread) -> Spectrum {
        let (band, nm) = (self.band(), self.dispersion.along(&self.track));
        let [first, last] =
            [band.start, band.end - 1].map(|i| f64::from(log_wavelength_km_s(nm(i)) as f32));
        let step_km_s = (last - first) / (band.len() - 1) as f64;
        Spectrum { orders: vec![order], step_km_s, correlated_samples: 1.0, line_spread }
    }
}
