//! The reduction's steps, in the order of "Cleaning and reducing the RVS spectra".

use super::{CcdSpectrum, ChargeTraps, NonUniformity, ScatterMap, bias, cosmic_rays, extraction};
use crate::instrument::{Configuration, Dispersion, Instrument, Outline, PIXEL_KM_S, Window};
use crate::recipe::Recipe;
use crate::steps::ingestion::PlacedWindow;
use crate::transit::Rejection;

const SATURATED_ADU: u16 = u16::MAX;
/// A window with fewer samples in the band has missed its star.
const MIN_BAND_SAMPLES: usize = 490;

/// What is known of a window beyond the paper's calibrations.
#[derive(Clone, Copy, Default)]
pub(crate) struct Particulars<'a> {
    /// The window's shape, if others cut into it.
    pub outline: Option<&'a Outline>,
    pub traps: Option<&'a ChargeTraps>,
}

/// Turns windows into spectra.
#[derive(Clone, Copy)]
pub struct Reducer<'a> {
    /// The instrument as measured on the ground.
    pub instrument: &'a Instrument,
    /// The settings, with a switch for each step.
    pub recipe: &'a Recipe,
    /// The bias models, as [`NonUniformity::nearest`] picks them. Of several for one CCD, the earliest serves.
    pub non_uniformity: &'a [NonUniformity],
    /// Every scatter map that was made.
    pub scatter_maps: &'a [ScatterMap],
}

impl Reducer<'_> {
    /// The usable spectra of one transit or, if there are none, the reason why the first window is not.
    ///
    /// `dispersion` gives the wavelength scale of a window, which may be wrong by `scale_error_km_s`.
    pub fn reduce(
        &self,
        windows: &[PlacedWindow],
        fov: u8,
        dispersion: impl Fn(Configuration, &PlacedWindow) -> Option<Dispersion>,
        scale_error_km_s: f64,
    ) -> Result<Vec<CcdSpectrum>, Rejection> {
        self.reduce_with(Particulars::default(), windows, fov, dispersion, scale_error_km_s)
    }

    pub(crate) fn reduce_with(
        &self,
        particulars: Particulars<'_>,
        windows: &[PlacedWindow],
        fov: u8,
        dispersion: impl Fn(Configuration, &PlacedWindow) -> Option<Dispersion>,
        scale_error_km_s: f64,
    ) -> Result<Vec<CcdSpectrum>, Rejection> {
        let reduce = |placed: &PlacedWindow| {
            let configuration = Configuration { fov, ccd: placed.window.ccd };
            let dispersion = dispersion(configuration, placed).ok_or(Rejection::Uncalibrated)?;
            self.spectrum(placed, configuration, dispersion, particulars)
        };
        let (mut spectra, mut first_rejection) = (Vec::new(), None);
        for outcome in windows.iter().map(reduce) {
            match outcome {
                Ok(spectrum) => spectra.push(spectrum),
                Err(rejection) => first_rejection = first_rejection.or(Some(rejection)),
            }
        }
        self.remove_cosmic_rays(&mut spectra, scale_error_km_s);
        spectra.retain(|spectrum| self.keeps(spectrum));
        match spectra.is_empty() {
            true => Err(first_rejection.unwrap_or(Rejection::NegativeFlux)),
            false => Ok(spectra),
        }
    }

    /// Whether a cleaned spectrum has the flux to be kept.
    pub(crate) fn keeps(&self, spectrum: &CcdSpectrum) -> bool {
        self.recipe.reduction.keep_faint_spectra || spectrum.total_flux() > 0.0
    }

    pub(crate) fn remove_cosmic_rays(&self, spectra: &mut [CcdSpectrum], scale_error_km_s: f64) {
        let Recipe { reduction, normalisation, .. } = self.recipe;
        let is_faint =
            |it: &CcdSpectrum| reduction.keep_faint_spectra && it.is_noisy(normalisation);
        if reduction.cosmic_rays && spectra.iter().any(is_faint) {
            spectra
                .iter_mut()
                .for_each(|it| cosmic_rays::clip(it, reduction.cosmic_ray_sigma as f32));
        } else if reduction.cosmic_rays {
            // Two scales may be wrong in opposite senses.
            let slack = (2.0 * scale_error_km_s / PIXEL_KM_S).round() as usize;
            cosmic_rays::replace(spectra, reduction.cosmic_ray_sigma as f32, slack, normalisation);
        }
    }

    /// A window in electrons: less the bias, over the gain, and less the dark current.
    pub fn electrons(&self, placed: &PlacedWindow) -> Result<Vec<f32>, Rejection> {
        let (window, steps) = (&placed.window, &self.recipe.reduction);
        if steps.cosmetics && self.has_bad_column(window, |it| window.columns().contains(&it)) {
            return Err(Rejection::BadColumn);
        }
        let level_adu = if steps.prescan_bias { placed.bias_adu } else { 0.0 };
        let model = steps.bias_non_uniformity.then(|| self.bias_model(window)).transpose()?;
        let mut samples = bias::subtract(window, level_adu, model);

        let gain = if steps.gain { self.instrument.detector(window.ccd).gain } else { 1.0 };
        let dark =
            self.instrument.dark_current * self.instrument.exposure_s * window.pixels_per_sample();
        let dark = if steps.dark_current { dark } else { 0.0 };
        samples.iter_mut().for_each(|sample| *sample = *sample * gain.recip() as f32 - dark as f32);
        Ok(samples)
    }

    /// A window's electrons less the straylight.
    pub(crate) fn starlight(&self, placed: &PlacedWindow) -> Result<Vec<f32>, Rejection> {
        let background = self.background(placed)? as f32;
        Ok(self.electrons(placed)?.into_iter().map(|sample| sample - background).collect())
    }

    /// One window's spectrum, with its cosmic rays.
    pub(crate) fn spectrum(
        &self,
        placed: &PlacedWindow,
        configuration: Configuration,
        dispersion: Dispersion,
        Particulars { outline, traps }: Particulars<'_>,
    ) -> Result<CcdSpectrum, Rejection> {
        let (window, steps) = (&placed.window, &self.recipe.reduction);
        if steps.saturation && window.adu.contains(&SATURATED_ADU) {
            return Err(Rejection::Saturated);
        }
        if steps.cosmetics
            && outline.is_some_and(|it| self.has_bad_column(window, |column| it.covers(column)))
        {
            return Err(Rejection::BadColumn);
        }
        let (mut electrons, width) = (self.electrons(placed)?, window.ac_samples.into());
        if let Some(traps) = traps {
            traps.correct(&mut electrons, width);
        }
        let background = self.background(placed)?;
        electrons.iter_mut().for_each(|sample| *sample -= background as f32);

        let floor = (self.instrument.detector(window.ccd).read_noise.powi(2) + background) as f32;
        let (mut flux, mut variance) = match width > 1 && steps.optimal_extraction {
            true => extraction::optimal(&electrons, width, floor, steps.cosmic_ray_sigma as f32),
            false => extraction::plain_sum(&electrons, width, floor),
        };
        // A line that is cut holds less straylight than was taken from it.
        for (outline, line) in
            outline.iter().flat_map(|it| (0..window.lines()).map(move |line| (it, line)))
        {
            let share = outline.columns(line).len() as f64 / f64::from(window.ac_size);
            flux[line] += (background * (1.0 - share)) as f32;
            variance[line] = floor - (background * (1.0 - share)) as f32 + flux[line].max(0.0);
        }
        let spectrum = CcdSpectrum {
            configuration,
            obmt: placed.obmt,
            across: window.across(),
            is_truncated: window.is_truncated(),
            track: placed.track,
            dispersion,
            flux,
            variance,
            replaced: Vec::new(),
        };
        let band = spectrum.band();
        // The scale is a parabola, which rises throughout if it does at both ends.
        let rises = |i: usize| spectrum.wavelength_nm(i) < spectrum.wavelength_nm(i + 1);
        if band.len() < MIN_BAND_SAMPLES || !rises(band.start) || !rises(band.end - 1) {
            return Err(Rejection::OutsideBand);
        }
        Ok(spectrum)
    }

    fn has_bad_column(&self, window: &Window, is_covered: impl Fn(u16) -> bool) -> bool {
        self.instrument.detector(window.ccd).bad_columns.iter().any(|&column| is_covered(column))
    }

    fn bias_model(&self, window: &Window) -> Result<&NonUniformity, Rejection> {
        let models = self.non_uniformity.iter().filter(|model| model.ccd == window.ccd);
        models.min_by_key(|model| model.unit).ok_or(Rejection::Uncalibrated)
    }

    /// The straylight in one sample.
    pub(crate) fn background(&self, placed: &PlacedWindow) -> Result<f64, Rejection> {
        if !self.recipe.reduction.background {
            return Ok(0.0);
        }
        let level =
            ScatterMap::level_in(self.scatter_maps, placed).ok_or(Rejection::Uncalibrated)?;
        match level > self.recipe.reduction.max_background {
            true => Err(Rejection::HighBackground),
            false => Ok(level * placed.window.pixels_per_sample()),
        }
    }
}
