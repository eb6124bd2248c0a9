//! The renormalisation of a star's goodness of fit, by the unit-weight errors of stars like it.
//!
//! Gaia DR3 does this by magnitude and temperature. We take the signal-to-noise ratio for the magnitude,
//! since reduced spectra have none.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::SourceResult;
use crate::numerics::statistics::gaussian_deviate;

/// The classes of temperature part at these.
const TEFF_EDGES_K: [f64; 2] = [3900.0, 7000.0];
/// A class with fewer stars is not renormalised.
const MIN_STARS: u64 = 50;
const MIN_TRANSITS: usize = 3;
/// A class is judged by this quantile of its stars, which its variable stars hardly move.
const QUANTILE: f64 = 0.25;
/// Beyond these, the class is not one of constant stars with wrong errors, and is not renormalised.
const CREDIBLE: std::ops::RangeInclusive<f64> = 0.4..=2.0;
const BINS_PER_E_FOLD: f64 = 100.0;

/// The class of temperature, and the power of two of a transit's signal-to-noise ratio.
type Class = (u8, i8);

/// By class, a histogram of the factors by which stars' errors seem too small. Parts merge in any order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct UnitWeightErrors(BTreeMap<Class, BTreeMap<i16, u64>>);

impl UnitWeightErrors {
    /// Counts one star.
    pub fn add(&mut self, source: &SourceResult) {
        let (count, variability) = (source.used_transits().count(), source.statistics.variability);
        let (Some(class), Some(variability)) = (class_of(source), variability) else { return };
        let freedom = (count - 1) as f64;
        let Some(law) = ChiSquared::new(freedom).ok().filter(|_| count >= MIN_TRANSITS) else {
            return;
        };
        let factor = variability.unit_weight_error * (freedom / law.inverse_cdf(QUANTILE)).sqrt();
        let bin = (BINS_PER_E_FOLD * factor.ln()).round() as i16;
        *self.0.entry(class).or_default().entry(bin).or_default() += 1;
    }

    /// The unit-weight error of the constant stars of a class.
    fn usual(&self, class: Class) -> Option<f64> {
        let bins = self.0.get(&class)?;
        let count = Some(bins.values().sum::<u64>()).filter(|&count| count >= MIN_STARS)?;
        let mut passed = 0;
        let (&bin, _) = bins.iter().find(|(_, stars)| {
            passed += **stars;
            passed as f64 >= QUANTILE * count as f64
        })?;
        Some((f64::from(bin) / BINS_PER_E_FOLD).exp()).filter(|it| CREDIBLE.contains(it))
    }
}

/// Merges the histograms of parts of a run.
impl FromIterator<Self> for UnitWeightErrors {
    fn from_iter<Parts: IntoIterator<Item = Self>>(parts: Parts) -> Self {
        let mut whole = Self::default();
        for (class, bins) in parts.into_iter().flat_map(|part| part.0) {
            let sums = whole.0.entry(class).or_default();
            bins.into_iter().for_each(|(bin, stars)| *sums.entry(bin).or_default() += stars);
        }
        whole
    }
}

impl SourceResult {
    /// With its goodness of fit renormalised by the stars of its run.
    #[must_use]
    pub fn renormalised(mut self, run: &UnitWeightErrors) -> Self {
        let usual = class_of(&self).and_then(|class| run.usual(class));
        let freedom = self.used_transits().count() as f64 - 1.0;
        if let Some((variability, usual)) = self.statistics.variability.as_mut().zip(usual) {
            let chi_square = freedom * (variability.unit_weight_error / usual).powi(2);
            variability.goodness_of_fit = gaussian_deviate(chi_square, freedom);
        }
        self
    }
}

fn class_of(source: &SourceResult) -> Option<Class> {
    let teff = source.template?.teff;
    let snr = source.statistics.expected_snr? / (source.used_transits().count() as f64).sqrt();
    Some((TEFF_EDGES_K.partition_point(|&edge| edge <= teff) as u8, snr.log2().floor() as i8))
}
