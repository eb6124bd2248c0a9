//! From a reduced spectrum's usable samples to a normalised spectrum at the spectrograph's resolution.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::smoothing::{self, MIN_SIGMA_PIXELS};
use super::{blaze, masking, noise};
use crate::instrument::{Band, LineSpread, PIXEL_NM, Spectrograph};
use crate::numerics::statistics::median;
use crate::recipe::Normalisation;
use crate::spectra::{
    COARSEST_STEP_NM, GAP_STEPS, MIN_SAMPLES_PER_ELEMENT, MIN_SPECTRUM_NM, ReducedSpectrum,
    Samples, Segment, Spectrum, SpectrumError,
};
use crate::steps::reduction::{Gradient, normalise};
use crate::units::log_wavelengths_km_s;

/// A segment must have this much in the band to be normalised.
const MIN_SEGMENT_NM: f64 = 1.5;
/// Sampling finer than this is rebinned to the spectrograph's pixels: 0.015 nm for the RVS.
const REBIN_BELOW_PIXELS: f64 = 0.015 / PIXEL_NM;
/// A spectrum whose sampling lies outside this range is plainly not at the spectrograph's resolution.
const NOMINAL_STEP_PIXELS: RangeInclusive<f64> = 0.008 / PIXEL_NM..=0.037 / PIXEL_NM;
/// The steps of Gaia's mean spectra and of its epoch spectra. The RVS's pixel is within 3% of the second.
const GAIA_STEPS_NM: [f64; 2] = [0.01, 0.025];
const STEP_TOLERANCE: f64 = 0.03;
/// A spectrum that resolves less than this many times what the spectrograph does gains nothing by it.
const NOTABLY_SHARPER: f64 = 1.3;
/// How spectrographs usually sample their resolution element.
const SAMPLES_PER_ELEMENT: f64 = 2.5;
/// Samples smoother than this share of their errors were interpolated from fewer.
const INTERPOLATED_ROUGHNESS: f64 = 0.6;
/// Gaia's epoch spectra are interpolated linearly from pixels of nearly their own step. A sample then has
/// two thirds of a pixel's variance, but a line's position is no surer for that.
const EPOCH_CORRELATED_SAMPLES: f64 = 1.5;
/// Such noise has three quarters of the roughness between neighbours that it has further apart, and
/// less still than its errors. White noise is told from it at this share.
const EPOCH_ROUGHNESS: f64 = 0.88;
/// No estimate of the noise is lower than this share of the flux, so models can be measured too.
const NOISE_FLOOR: f64 = 1e-4;

/// A reduced spectrum's usable samples, still at their own resolution.
pub(crate) struct UsableSpectrum<'a> {
    spectrograph: &'a Spectrograph,
    settings: &'a Normalisation,
    segments: Vec<Segment>,
    step_nm: f64,
    resolving_power: f64,
    /// Whether a blaze was divided out of any segment.
    pub had_blaze: bool,
    /// Whether the resolving power is not stated, and the sampling is not that of Gaia's archive.
    pub is_resolution_guessed: bool,
}

impl ReducedSpectrum {
    /// Checks that there is something to measure in `band`, at a fraction of the cost of measuring it.
    pub fn check_in(&self, band: Band) -> Result<(), SpectrumError> {
        usable_segments(self, band).map(drop)
    }

    /// The spectrum as the velocity methods take it: in the band, at the spectrograph's resolving
    /// power or less, and normalised.
    pub fn normalised(
        &self,
        spectrograph: &Spectrograph,
        settings: &Normalisation,
    ) -> Result<Spectrum, SpectrumError> {
        UsableSpectrum::of(self, spectrograph, settings)?.normalised()
    }
}

impl<'a> UsableSpectrum<'a> {
    /// Cuts `spectrum` to the band, leaves out its missing samples, and divides out any strong blaze.
    pub fn of(
        spectrum: &ReducedSpectrum,
        spectrograph: &'a Spectrograph,
        settings: &'a Normalisation,
    ) -> Result<Self, SpectrumError> {
        let (mut segments, step_nm) = usable_segments(spectrum, spectrograph.band())?;
        let resolving_power = spectrum
            .resolving_power
            .unwrap_or_else(|| likely_resolving_power(step_nm, spectrograph));
        // In any other spectrum, Gaia's among them, so steep a slope is a cool star's own.
        let is_echelle = segments.len() > 1
            || resolving_power > NOTABLY_SHARPER * spectrograph.resolving_power();
        let mut had_blaze = false;
        for segment in segments.iter_mut().filter(|_| is_echelle) {
            if let Some(flat) = blaze::divided_out(segment, settings.blaze_below) {
                (*segment, had_blaze) = (flat, true);
            }
        }
        let is_gaias = GAIA_STEPS_NM.iter().any(|it| (step_nm / it - 1.0).abs() < STEP_TOLERANCE);
        let is_resolution_guessed = spectrum.resolving_power.is_none() && !is_gaias;
        Ok(Self {
            spectrograph,
            settings,
            segments,
            step_nm,
            resolving_power,
            had_blaze,
            is_resolution_guessed,
        })
    }

    /// The normalised spectrum, at the spectrograph's resolving power or less.
    pub fn normalised(&self) -> Result<Spectrum, SpectrumError> {
        self.at_most_resolving(self.spectrograph.resolving_power())
    }

    /// The normalised spectrum at up to `resolving_power`, if that is notably sharper than
    /// [`Self::normalised`].
    pub fn sharper(&self, resolving_power: f64) -> Option<Spectrum> {
        let kept = resolving_power.min(self.resolving_power);
        let is_sharper = kept > NOTABLY_SHARPER * self.spectrograph.resolving_power();
        (self.step_pixels() < REBIN_BELOW_PIXELS && is_sharper)
            .then(|| self.at_most_resolving(kept).ok())?
    }

    fn step_pixels(&self) -> f64 {
        self.step_nm / self.spectrograph.pixel_nm()
    }

    /// Whether it has the step and the noise of Gaia's epoch spectra. Their errors are a pixel's already.
    fn is_interpolated_epoch(&self) -> bool {
        let is_smooth = |Segment { flux, flux_error, .. }: &Segment| {
            let error = flux_error.as_ref().map(|errors| median(errors.iter().copied()));
            let of_white = |error: f64| error.min(noise::roughness(flux, 2));
            error.is_some_and(|it| noise::roughness(flux, 1) < EPOCH_ROUGHNESS * of_white(it))
        };
        (self.step_nm / GAIA_STEPS_NM[1] - 1.0).abs() < 1e-3 && self.segments.iter().all(is_smooth)
    }

    /// Pixels shrink from the spectrograph's as `highest` rises above its resolving power.
    fn at_most_resolving(&self, highest: f64) -> Result<Spectrum, SpectrumError> {
        let &Self { spectrograph, settings, ref segments, step_nm, resolving_power, .. } = self;
        let (band, scale) = (spectrograph.band(), spectrograph.resolving_power() / highest);
        let step_km_s = self.step_pixels() * spectrograph.pixel_km_s();
        let pixel_km_s = scale * spectrograph.pixel_km_s();
        let correlated = if segments.iter().all(is_interpolated) {
            self.step_pixels().recip().clamp(1.0, SAMPLES_PER_ELEMENT)
        } else {
            1.0
        };

        let own_sigma = LineSpread::sigma_km_s(resolving_power);
        let lacking = LineSpread::sigma_km_s(highest).powi(2) - own_sigma.powi(2);
        // A spectrum that is too broad already has a root of NaN, which `max` passes over.
        let smoothing = (self.step_pixels() < scale * REBIN_BELOW_PIXELS)
            .then(|| lacking.sqrt().max(MIN_SIGMA_PIXELS * pixel_km_s));
        let orders: Vec<_> = segments
            .iter()
            .map(|segment| masking::without_spikes(segment, step_nm))
            .map(|segment| match smoothing {
                Some(sigma) => {
                    let samples = self.samples_of(&segment, correlated);
                    smoothing::rebin(&samples, step_km_s, sigma, pixel_km_s, band)
                }
                None => self.samples_of(&segment.within(band), correlated),
            })
            .flat_map(parts_for_a_parabola)
            .filter_map(|samples| normalise(samples, Gradient::Instrumental, settings))
            .collect();
        if orders.is_empty() {
            return Err(SpectrumError::NoFlux);
        }
        Ok(match smoothing {
            Some(sigma) => Spectrum {
                orders,
                step_km_s: pixel_km_s,
                correlated_samples: (2.0 * PI.sqrt() * sigma).hypot(correlated * step_km_s)
                    / pixel_km_s,
                line_spread: LineSpread::gaussian(
                    resolving_power * own_sigma / own_sigma.hypot(sigma),
                ),
            },
            None => Spectrum {
                orders,
                step_km_s,
                correlated_samples: match self.is_interpolated_epoch() {
                    true => EPOCH_CORRELATED_SAMPLES,
                    false => correlated,
                },
                line_spread: LineSpread::gaussian(
                    resolving_power.min(band.centre_nm() / step_nm / MIN_SAMPLES_PER_ELEMENT),
                ),
            },
        })
    }

    /// The samples on a flux scale near 1, since physical units would underflow 32 bits when squared.
    fn samples_of(&self, segment: &Segment, correlated_samples: f64) -> Samples {
        let Segment { wavelength_nm, flux, flux_error } = segment;
        let level = median(flux.iter().map(|flux| flux.abs()));
        let errors: Vec<f64> = match flux_error {
            Some(errors) => errors
                .iter()
                .map(|error| (error / level * correlated_samples.sqrt()).clamp(1e-8, 1e8))
                .collect(),
            None => {
                let bin = (self.step_pixels().recip().round() as usize).max(1);
                let usual = noise::white_equivalent(flux, bin) / level;
                let shape = match self.settings.noise_follows_wavelength {
                    true => noise::shape(flux),
                    false => vec![1.0; flux.len()],
                };
                shape.iter().map(|local| (usual * local).max(NOISE_FLOOR)).collect()
            }
        };
        Samples::new(
            log_wavelengths_km_s(wavelength_nm.len(), |i| wavelength_nm[i]),
            flux.iter().map(|flux| (flux / level).clamp(-1e8, 1e8) as f32).collect(),
            errors.into_iter().map(|error| error as f32).collect(),
        )
    }
}

/// The segments that reach the band, less their missing samples, and their usual step in nm.
fn usable_segments(
    spectrum: &ReducedSpectrum,
    band: Band,
) -> Result<(Vec<Segment>, f64), SpectrumError> {
    spectrum.check_shape()?;
    let mut segments: Vec<Segment> = spectrum.segments.iter().map(|it| it.near(band)).collect();
    let step_nm = median(segments.iter().flat_map(Segment::steps_nm));
    // In the infrared, lines are wider in proportion to the wavelength.
    if step_nm > COARSEST_STEP_NM * (band.start_nm() / Band::RVS.start_nm()).max(1.0) {
        return Err(SpectrumError::CoarseSampling(step_nm));
    }
    let covered_nm = |segment: &Segment| {
        let unbroken = segment.steps_nm().filter(|&step| step <= GAP_STEPS * step_nm);
        unbroken.fold(0.0, |sum, step| sum + step)
    };
    segments = segments.iter().map(masking::without_missing).collect();
    segments.retain(|segment| covered_nm(segment) >= MIN_SEGMENT_NM);
    let total_nm = segments.iter().fold(0.0, |sum, segment| sum + covered_nm(segment));
    if total_nm < MIN_SPECTRUM_NM {
        return Err(SpectrumError::OutsideBand(total_nm));
    }
    segments.retain(|segment| median(segment.flux.iter().copied()) > 0.0);
    if segments.is_empty() {
        return Err(SpectrumError::NoFlux);
    }
    Ok((segments, step_nm))
}

/// The resolving power of a spectrum that states none, from its sampling.
fn likely_resolving_power(step_nm: f64, spectrograph: &Spectrograph) -> f64 {
    match NOMINAL_STEP_PIXELS.contains(&(step_nm / spectrograph.pixel_nm())) {
        true => spectrograph.resolving_power(),
        false => spectrograph.band().centre_nm() / (SAMPLES_PER_ELEMENT * step_nm),
    }
}

fn is_interpolated(Segment { flux, flux_error, .. }: &Segment) -> bool {
    flux_error.as_ref().is_some_and(|errors| {
        noise::roughness(flux, 1) < INTERPOLATED_ROUGHNESS * median(errors.iter().copied())
    })
}

/// The paper's parabola follows a continuum over the length of the RVS's band. A longer spectrum is
/// cut into parts of about that length, which are then treated as echelle orders.
fn parts_for_a_parabola(samples: Samples) -> Vec<Samples> {
    let (first, last) = if samples.is_empty() { (0.0, 0.0) } else { samples.span_km_s() };
    let count = ((last - first) / Band::RVS.width_km_s()).round() as usize;
    if count <= 1 {
        return vec![samples];
    }
    let start = |part: usize| part * samples.len() / count;
    (0..count).map(|part| samples.part(start(part)..start(part + 1))).collect()
}
