//! The instrument. A [`Spectrograph`] holds all that the measurement of a velocity needs to know of
//! it. The other types describe the CCDs, optics and windows of Gaia's Radial Velocity Spectrometer
//! (RVS), which only raw data need.
//!
//! ```
//! use triplet_science::instrument::{Band, Spectrograph};
//!
//! let rvs = Spectrograph::rvs();
//! assert_eq!(rvs.band().to_string(), "846-870 nm");
//!
//! let at_magnesium_b = rvs.with_band(Band::new(500.0, 540.0)?);
//! assert!(!at_magnesium_b.band().holds_calcium_triplet());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod band;
mod description;
mod dispersion;
mod line_spread;
mod outline;
mod profile;
mod rvs;
mod spectrograph;
mod window;

pub use band::{Band, BandError};
pub use description::{Ccd, Configuration, Detector, Instrument, Optics};
pub use dispersion::{Dispersion, FieldAngles, Track};
pub use line_spread::{FWHM_PER_SIGMA, LineSpread};
pub use outline::Outline;
pub use profile::{LineSpreadTable, Profile};
pub(crate) use rvs::PASSBAND_NM;
pub use rvs::{BAND_NM, CALCIUM_TRIPLET_NM, CENTRE_NM, PIXEL_KM_S, PIXEL_NM, RESOLVING_POWER};
pub use spectrograph::Spectrograph;
pub use window::{Readout, Window};
