//! The arrays of one spectrum or one order, made into samples.

use triplet_science::numerics::statistics::median;
use triplet_science::steps::preparation::widen_errors_by_sky;

use crate::error::Parsed;
use crate::readers::samples::Sample;
use crate::table::Name;

/// A sky that would widen the median error by more than this is not on the flux's scale.
const MAX_WIDENING: f64 = 1.5;

/// All but the flux may be empty.
#[derive(Default)]
pub(in crate::readers) struct Arrays {
    pub wavelength: Vec<f64>,
    pub flux: Vec<f64>,
    /// One standard deviation.
    pub error: Vec<f64>,
    /// The sky that has been subtracted.
    pub sky: Vec<f64>,
    pub order: Vec<f64>,
}

impl Arrays {
    /// Without wavelengths, the samples lie at NaN.
    pub fn into_samples(self) -> Parsed<Vec<Sample>> {
        let Self { wavelength, flux, mut error, sky, order } = self;
        let lengths = [&wavelength, &error, &order].map(Vec::len);
        if let Some(other) = lengths.into_iter().find(|&it| it != 0 && it != flux.len()) {
            let count = flux.len();
            return Err(format!(
                "{count} fluxes stand beside {other} wavelengths or errors; is the file whole?"
            ));
        }
        if !sky.is_empty() && sky.len() == error.len() {
            let mut widened = error.clone();
            widen_errors_by_sky(&mut widened, &sky);
            let usual = |errors: &[f64]| median(errors.iter().copied().filter(|it| it.is_finite()));
            if usual(&widened) <= MAX_WIDENING * usual(&error) {
                error = widened;
            }
        }
        let at = |values: &[f64], i: usize| values.get(i).copied().unwrap_or(f64::NAN);
        let sample = |i: usize| Sample {
            wavelength: at(&wavelength, i),
            flux: flux[i],
            flux_error: at(&error, i),
            order: at(&order, i) as i64,
        };
        Ok((0..flux.len()).map(sample).collect())
    }
}

/// Which values of a mask mark a bad sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::readers) enum MaskSense {
    ZeroIsGood,
    ZeroIsBad,
    /// Masks are written both ways, and most samples are good.
    #[default]
    MostAreGood,
}

impl MaskSense {
    pub(super) fn of(name: &Name) -> Self {
        match (name.has(&["good"]), name.has(&["bad", "badpixel"])) {
            (true, _) => Self::ZeroIsBad,
            (_, true) => Self::ZeroIsGood,
            _ => Self::MostAreGood,
        }
    }

    /// Takes the flux from the bad samples, and gives their places.
    pub(super) fn apply(self, is_set: &[bool], samples: &mut [Sample]) -> Vec<usize> {
        let set_is_good = match self {
            Self::ZeroIsGood => false,
            Self::ZeroIsBad => true,
            Self::MostAreGood => 2 * is_set.iter().filter(|&&it| it).count() > is_set.len(),
        };
        let bad: Vec<usize> =
            (0..is_set.len().min(samples.len())).filter(|&i| is_set[i] != set_is_good).collect();
        bad.iter().for_each(|&i| samples[i].flux = f64::NAN);
        bad
    }

    /// Applies an array of numbers, with a warning if 0 is only guessed to mark the bad samples.
    pub(super) fn apply_array(
        self,
        mask: &[f64],
        title: &str,
        samples: &mut [Sample],
    ) -> Option<String> {
        let is_set: Vec<bool> = mask.iter().map(|&flag| flag != 0.0).collect();
        let first_bad = *self.apply(&is_set, samples).first()?;
        (self == Self::MostAreGood && !is_set[first_bad])
            .then(|| format!("0 in {title} is taken to mark a bad sample"))
    }
}
