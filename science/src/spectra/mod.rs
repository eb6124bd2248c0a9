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
