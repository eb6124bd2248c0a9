//! A star's spectra, moved into one frame and added by weight.
//!
//! Samples fall into bins of half a pixel, each of which keeps their mean log wavelength. Nothing is
//! interpolated, so the noise stays white. Correlation is linear: the correlation function of the
//! stack is the weighted sum of those of the transits.

use super::Observed;
use crate::numerics::statistics::median;
use crate::recipe::Normalisation;
use crate::spectra::{Samples, Spectrum};
use crate::steps::reduction::{Gradient, normalise};
use crate::steps::templates::Templates;

/// A bin with less than this share of the usual weight would only add noise to a plain correlation.
const LEAST_WEIGHT: f64 = 0.2;

/// The sum of some spectra.
pub(crate) struct Stack {
    pub spectrum: Spectrum,
    /// Their mean LSF, widened by the bins, on the library's step.
    pub kernel: Vec<f32>,
}

impl Stack {
    /// Adds `transits`, each moved to the blue by its shift.
    pub fn of<'a>(
        transits: impl Iterator<Item = (&'a Observed<'a>, f64)> + Clone,
        templates: &Templates,
        settings: &Normalisation,
    ) -> Option<Self> {
        let all = transits.clone().flat_map(|(observed, _)| observed.spectra);
        let spectrograph = templates.spectrograph();
        let (blue, red) = spectrograph.band().ends_km_s();
        let width = median(all.map(|it| it.step_km_s)) / 2.0;
        let mut bins = vec![[0.0; 3]; ((red - blue) / width) as usize];
        let mut weights = Vec::new();
        for (observed, shift_km_s) in transits {
            let [flux, error] = observed.normalised();
            for order in &observed.orders {
                let mut total = 0.0;
                for i in order.range.clone() {
                    let x = f64::from(observed.log_wavelength_km_s[i]) - shift_km_s;
                    let (flux, error) = (f64::from(flux[i]), f64::from(error[i]));
                    let bin = bins.get_mut(((x - blue) / width) as usize).filter(|_| x >= blue);
                    let Some([weight, log_wavelength, sum]) = bin else { continue };
                    let own = error.powi(-2);
                    (*weight, *log_wavelength, *sum) =
                        (*weight + own, *log_wavelength + own * x, *sum + own * flux);
                    total += own;
                }
                weights.push((&observed.spectra[order.ccd], total));
            }
        }

        bins.retain(|[weight, ..]| *weight > 0.0);
        let least = LEAST_WEIGHT * median(bins.iter().map(|bin| bin[0]));
        let mut samples = Samples::default();
        for [weight, log_wavelength, sum] in bins.into_iter().filter(|bin| bin[0] >= least) {
            samples.push(log_wavelength / weight, sum / weight, weight.sqrt().recip());
        }
        let order = normalise(samples, Gradient::Instrumental, settings)?;
        let (first, last) = order.samples.span_km_s();
        let total: f64 = weights.iter().map(|it| it.1).sum();
        let heaviest = weights.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0;
        let spectrum = Spectrum {
            step_km_s: ((last - first) / order.samples.len() as f64).clamp(width, 2.0 * width),
            orders: vec![order],
            correlated_samples: weights
                .iter()
                .map(|(it, weight)| it.correlated_samples * weight / total)
                .sum(),
            line_spread: spectrograph.nominal_if_tabulated(&heaviest.line_spread),
        };
        let line_spreads = weights.iter().map(|(it, weight)| (&it.line_spread, *weight));
        Some(Self { spectrum, kernel: templates.mean_kernel(line_spreads, width) })
    }
}
