//! Making a user's spectrum, synthetic or observed, like those of the built-in library.

use super::Library;
use super::library::LEAST_MARGIN_KM_S;
use crate::instrument::Band;
use crate::numerics::polynomial::QuadraticFit;
use crate::numerics::statistics::percentile;
use crate::spectra::SyntheticSpectrum;
use crate::units::{self, log_wavelength_km_s};

/// A straight line across a wider gap could make a line lopsided.
const WIDEST_STEP_KM_S: f64 = 30.0;
/// In the RVS's band, the continuum is a line through the highest point of each of so many stretches.
const STRETCHES: usize = 8;
/// In any other band, it joins this percentile of stretches that are wider than a Balmer line's core.
const ENVELOPE_PERCENTILE: f64 = 95.0;
const ENVELOPE_STRETCH_KM_S: f64 = 3000.0;
/// A library stores no higher flux than this, in units of the continuum.
const HIGHEST_FLUX: f32 = 1.3;
/// Up to this share of an observed spectrum may be cosmic rays and sky lines.
const SPIKE_SHARE: f64 = 0.002;

/// A log wavelength, and the flux there.
type Point = (f64, f64);

/// Why a user's spectrum cannot be a template. Wavelengths are in vacuum nm.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum UnusableTemplate {
    /// The spectrum has no positive flux, or its wavelengths do not ascend.
    #[error("it has no positive flux on ascending wavelengths")]
    NoFlux,
    /// The spectrum serves only for a band between these two wavelengths.
    #[error(
        "a template must cover the band and {LEAST_MARGIN_KM_S} km/s beyond each end, so this one \
         serves only from {0:.1} to {1:.1} nm"
    )]
    TooShort(f64, f64),
    /// The spectrum has no sample between these two wavelengths.
    #[error(
        "a template must have a sample every {WIDEST_STEP_KM_S} km/s of the band, and this has a gap \
         from {0:.2} to {1:.2} nm"
    )]
    Gap(f64, f64),
    /// The flux at this wavelength is negative or far above the continuum, or there are no lines.
    #[error("near {0:.0} nm it is no spectrum of absorption lines on a positive continuum")]
    NoAbsorptionLines(f64),
}

impl SyntheticSpectrum {
    /// A library's spectrum for the RVS's band; see [`Self::from_samples_in`].
    pub fn from_samples(wavelength_nm: &[f64], flux: &[f64]) -> Result<Self, &'static str> {
        Self::from_samples_in(Band::RVS, wavelength_nm, flux).map_err(|error| match error {
            UnusableTemplate::TooShort(..) => {
                "a template must cover 845.1 to 870.9 nm in one piece"
            }
            UnusableTemplate::Gap(..) => {
                "a template must have no gap in the band, and this has one"
            }
            _ => "it is no spectrum of absorption lines on a positive continuum",
        })
    }

    /// A library's spectrum for `band`, from ascending vacuum wavelengths and fluxes on any scale, or
    /// why those cannot serve. A flux that is NaN or exactly 0 is missing.
    pub fn from_samples_in(
        band: Band,
        wavelength_nm: &[f64],
        flux: &[f64],
    ) -> Result<Self, UnusableTemplate> {
        let usable = wavelength_nm.iter().zip(flux).filter(|it| it.1.is_finite() && *it.1 != 0.0);
        let samples: Vec<Point> =
            usable.map(|(&nm, &flux)| (log_wavelength_km_s(nm), flux)).collect();
        let (first, last) = covered_span(&samples, band)?;
        let grid = Library::grid_for(band);
        let points: Vec<Point> = (0..grid.len)
            .map(|i| grid.log_wavelength_km_s(i).clamp(first, last))
            .map(|x| (x, mean_around(&samples, x, grid.step_km_s)))
            .collect();
        let flux = match band == Band::RVS {
            true => over_straight_line(&points).ok_or(UnusableTemplate::NoFlux)?,
            false => over_envelope(&points, (ENVELOPE_STRETCH_KM_S / grid.step_km_s) as usize),
        };
        if let Some(first) = flux.iter().position(|flux| !(0.0..HIGHEST_FLUX).contains(flux)) {
            return Err(UnusableTemplate::NoAbsorptionLines(units::wavelength_nm(points[first].0)));
        }
        if flux.iter().all(|&flux| flux >= 0.99) {
            return Err(UnusableTemplate::NoAbsorptionLines(band.centre_nm()));
        }
        Ok(Self { start_km_s: grid.start_km_s, step_km_s: grid.step_km_s, flux })
    }
}

/// The first and last log wavelength of `samples`, if they cover `band` without a gap.
fn covered_span(samples: &[Point], band: Band) -> Result<(f64, f64), UnusableTemplate> {
    let ((blue, red), nm) = (band.ends_km_s(), units::wavelength_nm);
    if samples.is_empty() || !samples.is_sorted_by(|a, b| a.0 < b.0) {
        return Err(UnusableTemplate::NoFlux);
    }
    let (first, last) = (samples[0].0, samples[samples.len() - 1].0);
    let (bluest, reddest) = (first + LEAST_MARGIN_KM_S, last - LEAST_MARGIN_KM_S);
    if blue < bluest || red > reddest {
        return Err(UnusableTemplate::TooShort(nm(bluest), nm(reddest)));
    }
    let is_gap = |pair: &&[Point]| {
        pair[1].0 - pair[0].0 > WIDEST_STEP_KM_S && pair[1].0 > blue && pair[0].0 < red
    };
    match samples.windows(2).find(is_gap) {
        Some(gap) => Err(UnusableTemplate::Gap(nm(gap[0].0), nm(gap[1].0))),
        None => Ok((first, last)),
    }
}

fn over_straight_line(points: &[Point]) -> Option<Vec<f32>> {
    let mut fit = QuadraticFit::over(points[0].0, points[points.len() - 1].0);
    let highest = points
        .chunks(points.len().div_ceil(STRETCHES))
        .filter_map(|it| it.iter().max_by(|a, b| a.1.total_cmp(&b.1)));
    let scale = points.iter().fold(0.0, |most, it| it.1.max(most));
    highest.for_each(|&(x, flux)| fit.add(x, flux / scale, 1.0));
    let continuum = fit.solve(1)?;
    Some(points.iter().map(|&(x, flux)| (flux / scale / continuum.at(x)) as f32).collect())
}

/// Another band may be long, and its template may be an observation. So the continuum is allowed to
/// bend, and the few samples that noise or spikes put out of range are brought back into it.
fn over_envelope(points: &[Point], stretch_len: usize) -> Vec<f32> {
    let stretch_len = points.len().div_ceil(points.len().div_ceil(stretch_len));
    let levels: Vec<f64> = points
        .chunks(stretch_len)
        .map(|stretch| percentile(stretch.iter().map(|it| it.1), ENVELOPE_PERCENTILE))
        .collect();
    let level = |i: usize| {
        let place = (i as f64 / stretch_len as f64 - 0.5).clamp(0.0, (levels.len() - 1) as f64);
        let (below, above) = (levels[place as usize], levels[place.ceil() as usize]);
        (below + place.fract() * (above - below)).max(0.0)
    };
    let mut flux: Vec<f32> =
        points.iter().enumerate().map(|(i, &(_, flux))| (flux / level(i)) as f32).collect();
    let out_of_range = flux.iter().filter(|flux| !(0.0..HIGHEST_FLUX).contains(*flux)).count();
    if (out_of_range as f64) < SPIKE_SHARE * flux.len() as f64 {
        for flux in &mut flux {
            *flux = if *flux < HIGHEST_FLUX { flux.max(0.0) } else { 1.0 };
        }
    }
    flux
}

/// The mean, over `width` around `x`, of the straight lines between the samples.
fn mean_around(samples: &[Point], x: f64, width: f64) -> f64 {
    let at = |x: f64| {
        let after = samples.partition_point(|it| it.0 < x).clamp(1, samples.len() - 1);
        let (a, b) = (samples[after - 1], samples[after]);
        a.1 + (b.1 - a.1) * ((x - a.0) / (b.0 - a.0)).clamp(0.0, 1.0)
    };
    [-0.375, -0.125, 0.125, 0.375].into_iter().map(|offset| at(x + offset * width)).sum::<f64>()
        / 4.0
}
