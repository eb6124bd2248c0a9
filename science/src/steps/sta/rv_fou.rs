//! RvFou: cross-correlation through the Fourier transform, on bins even in log wavelength with
//! apodised ends. The functions of the CCDs are merged by maximum likelihood (Zucker 2003;
//! "RVFou").
//!
//! A taper pulls the peak towards the shift at which it lies alike on spectrum and template, by up
//! to 2 km/s for hot stars. So the template is cut at a first guess of the shift, with the same gaps.

use std::sync::{Arc, LazyLock};

use crate::instrument::Spectrograph;
use crate::numerics::cache::Cache;
use crate::numerics::circular::Correlator;
use crate::numerics::lanes::dot;
use crate::numerics::peak::{Peak, highest, highest_in};
use crate::recipe::{MAX_SEARCH_RANGE_KM_S, Sta};
use crate::spectra::Spectrum;
use crate::spectra::grid::{Grid, GridKey, Merged, remove_mean};
use crate::steps::templates::Template;
use crate::transit::MethodResult;
use crate::units::SpectroscopicVelocity;

/// The margins are whole blocks of so many bins, which keeps the bins between them aligned in memory.
const MARGIN_BLOCK: usize = 32;
/// The share of the bins at each end that the cosine bell covers.
const APODISED: f64 = 0.05;
/// Linear interpolation lowers white noise as a mean of this many samples would.
const INTERPOLATED_SAMPLES: f64 = 1.5;
/// Rounding can lift the correlation of a noiseless match to 1 or just above.
const LEAST_UNEXPLAINED: f64 = 1e-12;

/// The bins and the transforms of one spectrograph.
struct Plan {
    grid: Grid,
    /// A template is kept on this many more bins at each end, which covers the widest search.
    margin: usize,
    /// The log wavelengths of the grid with its margins.
    wide_grid_km_s: Vec<f32>,
    bell: Vec<f32>,
    correlator: Correlator,
}

impl Plan {
    /// As in the paper, the bins are twice the power of two above the number of pixels in the band.
    fn of(spectrograph: &Spectrograph) -> Arc<Self> {
        static PLANS: LazyLock<Cache<GridKey, Plan>> = LazyLock::new(Cache::for_plans);
        let (blue, red) = spectrograph.band().ends_km_s();
        let len = 2 * (((red - blue) / spectrograph.pixel_km_s()) as usize).next_power_of_two();
        let step_km_s = (red - blue) / len as f64;
        let grid = Grid { start_km_s: blue + step_km_s / 2.0, step_km_s, len };
        PLANS.get(grid.key(), || Self::new(grid))
    }

    fn new(grid: Grid) -> Self {
        let Grid { step_km_s, len, .. } = grid;
        let margin = (MAX_SEARCH_RANGE_KM_S / step_km_s).ceil() as usize;
        let margin = margin.next_multiple_of(MARGIN_BLOCK);
        let start_km_s = grid.start_km_s - margin as f64 * step_km_s;
        let width = (APODISED * len as f64).round();
        let bell = |i: usize| 0.5 - 0.5 * (std::f64::consts::PI * (i as f64 + 0.5) / width).cos();
        Self {
            grid,
            margin,
            wide_grid_km_s: Grid { start_km_s, step_km_s, len: len + 2 * margin }
                .log_wavelengths_km_s(),
            bell: (0..width as usize).map(|i| bell(i) as f32).collect(),
            correlator: Correlator::new(len),
        }
    }

    /// The template on the bins that have `weight`, moved `lag` bins to the red, less its mean.
    fn cut(&self, template: &Template, lag: isize, weight: &[f32]) -> Vec<f32> {
        let resampled = || template.depths(&self.wide_grid_km_s, 0.0);
        let wide = template.on_fourier_bins.get_or_init(resampled);
        let mut flux = wide[(self.margin as isize - lag) as usize..][..self.grid.len].to_vec();
        remove_mean(&mut flux, weight);
        flux
    }

    /// Tapers both ends of `flux`, and gives the root of its sum of squares.
    fn apodise(&self, flux: &mut [f32]) -> f64 {
        flux.iter_mut().zip(&self.bell).for_each(|(flux, bell)| *flux *= bell);
        flux.iter_mut().rev().zip(&self.bell).for_each(|(flux, bell)| *flux *= bell);
        dot(flux, flux).sqrt()
    }

    fn correlate(
        &self,
        spectrum: &Spectrum,
        template: &Template,
        cut_at: isize,
        reach: usize,
    ) -> Correlation {
        let Merged { mut flux, weight } = self.grid.merge(std::slice::from_ref(spectrum));
        let mut model = self.cut(template, cut_at, &weight);
        let scale = (self.apodise(&mut flux) * self.apodise(&mut model)).recip() as f32;
        let circular = self.correlator.correlate(flux, model);
        let first = (-(reach as isize) - cut_at).rem_euclid(self.grid.len as isize) as usize;
        let (wrapped, unwrapped) = circular.split_at(first);
        let count = 2 * reach + 1;
        let unwrapped = &unwrapped[..count.min(unwrapped.len())];
        let lags = unwrapped.iter().chain(&wrapped[..count - unwrapped.len()]);
        let correlated =
            (spectrum.correlated_samples.powi(2) + INTERPOLATED_SAMPLES.powi(2) - 1.0).sqrt();
        Correlation {
            values: lags.map(|value| value * scale).collect(),
            independent_samples: spectrum.sample_count() as f64 / correlated,
        }
    }
}

/// One CCD's correlation function, on an odd number of lags centred on 0.
struct Correlation {
    values: Vec<f32>,
    independent_samples: f64,
}

/// Measures the one to three `spectra` of a transit, each against its own template. The whole range
/// is searched, whatever the first guess of the shift.
pub fn rv_fou(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    first_guess_km_s: f64,
    settings: &Sta,
) -> MethodResult {
    let plan = Plan::of(templates[0].spectrograph());
    let (step_km_s, margin) = (plan.grid.step_km_s, plan.margin as f64);
    let reach = (settings.search_range_km_s / step_km_s).ceil() as usize + 2;
    let cut_at = (first_guess_km_s / step_km_s).round().clamp(-margin, margin) as isize;
    let pairs = spectra.iter().zip(templates);
    let correlations: Vec<_> =
        pairs.map(|(ccd, template)| plan.correlate(ccd, template, cut_at, reach)).collect();
    MethodResult::of(&correlations, |ccds| measure(ccds, step_km_s))
}

fn measure(ccds: &[Correlation], step_km_s: f64) -> Option<SpectroscopicVelocity> {
    // The product of the 1 - C^2. A trough enters inverted, or squaring would make it a peak.
    let unexplained = |lag: usize| -> f64 {
        let factor = |c: f64| {
            let factor = (1.0 - c * c).max(LEAST_UNEXPLAINED);
            if c < 0.0 { factor.recip() } else { factor }
        };
        ccds.iter().map(|ccd| factor(ccd.values[lag].into())).product()
    };
    let merged = |lag: usize| {
        let mean = unexplained(lag).powf((ccds.len() as f64).recip());
        if mean > 1.0 { -(1.0 - mean.recip()).sqrt() } else { (1.0 - mean).sqrt() }
    };
    let count = ccds[0].values.len();
    let top = 2 + match ccds {
        [alone] => highest_in(&alone.values[2..count - 2]),
        _ => highest((2..count - 2).map(|lag| -unexplained(lag))),
    };
    let three = Peak::through([top - 1, top, top + 1].map(merged))
        .filter(|peak| peak.offset.abs() <= 1.0)?;
    let first = if three.offset < 0.0 { top - 2 } else { top - 1 };
    let four = Peak::fitted([first, first + 1, first + 2, first + 3].map(merged))?;
    // Sampling moves the two vertices in opposite senses, the second about twice as far.
    let lag = (2.0 * (top as f64 + three.offset) + first as f64 + 1.5 + four.offset) / 3.0;
    let samples = ccds.iter().map(|ccd| ccd.independent_samples).sum();
    SpectroscopicVelocity::of_shift(
        (lag - (count / 2) as f64) * step_km_s,
        three.error(samples) * step_km_s,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::spectra::{Order, Samples};
    use crate::{Pipeline, Recipe};

    #[test]
    fn the_transform_gives_the_plain_circular_correlation() {
        const BINS: usize = 2048;
        let (pipeline, plan) = (Pipeline::new(Recipe::dr2()), Plan::of(&Spectrograph::rvs()));
        let template = pipeline.templates().get(200, &LineSpread::NOMINAL);
        let mut samples = Samples::default();
        for log_wavelength in (0..BINS).map(|bin| plan.grid.log_wavelength_km_s(bin)) {
            samples.push(log_wavelength, template.at(log_wavelength - 120.0).into(), 0.01);
        }
        let apodised = |flux: Vec<f64>| -> Vec<f64> {
            let level = flux.iter().sum::<f64>() / 2048.0;
            let edge = |i: usize| ((i.min(2047 - i) as f64 + 0.5) / 102.0).min(1.0);
            let bell = |i| (std::f64::consts::FRAC_PI_2 * edge(i)).sin().powi(2);
            flux.iter().enumerate().map(|(i, flux)| (flux - level) * bell(i)).collect()
        };
        let f = apodised(samples.flux.iter().map(|&flux| flux.into()).collect());
        let t = apodised(
            (0..BINS).map(|i| template.at(plan.grid.log_wavelength_km_s(i + 7)).into()).collect(),
        );
        let spectrum = Spectrum {
            orders: vec![Order { samples, continuum_degree: 0, in_continuum: vec![true; BINS] }],
            step_km_s: plan.grid.step_km_s,
            correlated_samples: 1.0,
            line_spread: LineSpread::NOMINAL,
        };
        let dot = |a: &[f64], b: &[f64], lag: usize| -> f64 {
            (0..BINS).map(|i| a[(i + lag) % BINS] * b[i]).sum()
        };
        for (i, tuned) in
            plan.correlate(&spectrum, &template, -7, 50).values.into_iter().enumerate()
        {
            let plain = dot(&f, &t, BINS + i - 43) / (dot(&f, &f, 0) * dot(&t, &t, 0)).sqrt();
            assert!((plain - f64::from(tuned)).abs() < 1e-4, "{plain} and {tuned} at {i}");
        }
    }
}
