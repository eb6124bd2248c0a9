//! Spectra in their three forms: a [`ReducedSpectrum`] as another pipeline wrote it, a normalised
//! [`Spectrum`] as the velocity methods take it, and a [`SyntheticSpectrum`] to make templates of.
//!
//! ```
//! use triplet_science::spectra::{Medium, ReducedSpectrum, Segment};
//!
//! let air_nm = (0..960).map(|i| 846.0 + 0.025 * f64::from(i));
//! let segment = Segment {
//!     wavelength_nm: air_nm.map(|nm| Medium::Air.to_vacuum_nm(nm)).collect(),
//!     flux: vec![1.0; 960],
//!     flux_error: None,
//! };
//! assert!((segment.wavelength_nm[0] - 846.232).abs() < 0.001);
//! let spectrum = ReducedSpectrum { segments: vec![segment], resolving_power: Some(11_500.0) };
//! assert_eq!(spectrum.check_shape(), Ok(()));
//! ```

mod broadening;
pub(crate) mod grid;
mod medium;
mod normalised;
mod reduced;
mod sampling;
mod synthetic;

pub(crate) use broadening::{
    VARIANCE_PER_VSINI_SQUARED, both_kernels, kernel_variance, mean_kernel, rotation_kernel,
    sharpening_kernel,
};
pub use medium::{Medium, air_to_vacuum_nm};
pub(crate) use normalised::{GAP_STEPS, runs};
pub use normalised::{Order, Samples, Spectrum};
pub(crate) use reduced::{COARSEST_STEP_NM, MIN_SPECTRUM_NM};
pub use reduced::{
    MIN_SAMPLES_PER_ELEMENT, RESOLVING_POWER_RANGE, ReducedSpectrum, Segment, SpectrumError,
};
pub(crate) use sampling::sampled_through;
pub use synthetic::SyntheticSpectrum;
pub(crate) use synthetic::cubic;

#[cfg(test)]
pub(crate) mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::Recipe;
    use crate::instrument::LineSpread;
    use crate::steps::reduction::{Gradient, normalise};

    /// A star's `flux` at each log wavelength, on pixels like the RVS's, normalised and with noise of this rms.
    pub(crate) fn noisy_spectrum(noise: f64, seed: usize, flux: impl Fn(f64) -> f32) -> Spectrum {
        let (mut random, mut samples) =
            (rand_pcg::Pcg64::seed_from_u64(seed as u64), Samples::default());
        for x in (0..980).map(|i| -4220.0 + 8.55 * f64::from(i)) {
            let drawn = 3_f64.sqrt() * noise * random.random_range(-1.0..1.0);
            samples.push(x, f64::from(flux(x)) + drawn, noise);
        }
        let order = normalise(samples, Gradient::Stellar, &Recipe::dr2().normalisation).unwrap();
        let line_spread = LineSpread::NOMINAL;
        Spectrum { orders: vec![order], step_km_s: 8.55, correlated_samples: 1.0, line_spread }
    }
}
