//! Radial velocities from spectra of the Ca II triplet, after the Gaia DR2 spectroscopic pipeline
//! (Sartoretti et al. 2018, A&A 616, A6). Plain functions on plain types, with no I/O.
//!
//! [`Pipeline`] calls the steps in order; start there. A [`Recipe`] holds its settings, a
//! [`Library`] its templates, and a [`Spectrograph`](instrument::Spectrograph) its band. Wavelengths
//! are in vacuum nm and velocities in km/s, with `observed = rest * (1 + v / c)`.
//!
//! ```
//! use triplet_science::spectra::{ReducedSpectrum, Segment};
//! use triplet_science::{Pipeline, Recipe};
//! use triplet_science::instrument::CALCIUM_TRIPLET_NM;
//! use triplet_science::transit::Transit;
//!
//! // Three lines, 25 km/s to the red.
//! let wavelength_nm: Vec<f64> = (0..960).map(|i| 846.0 + 0.025 * f64::from(i)).collect();
//! let depth = |nm: f64, line: f64| 0.5 / (1.0 + ((nm - line * 1.000_083_4) / 0.12).powi(2));
//! let flux = wavelength_nm.iter().map(|&nm| 1.0 - CALCIUM_TRIPLET_NM.map(|it| depth(nm, it)).iter().sum::<f64>());
//! let segment = Segment { flux: flux.collect(), flux_error: Some(vec![0.01; 960]), wavelength_nm };
//! let spectrum = ReducedSpectrum { segments: vec![segment], resolving_power: None };
//!
//! let result = Pipeline::new(Recipe::default()).measure(Transit::default(), &spectrum, None)?;
//! assert!((result.velocity().unwrap().km_s - 25.0).abs() < 2.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The layers, from the lowest. Each imports only those that come before it here.
#[doc(hidden)]
pub mod numerics;

pub mod units;

pub mod barycentre;
pub mod instrument;
pub mod recipe;

pub mod spectra;

pub mod transit;

#[doc(hidden)]
pub mod steps;

mod pipeline;

mod released;

pub use pipeline::{ComparedSpectrum, FitView, Pipeline, PipelineBuilder, UncoveredBand};
#[doc(hidden)]
pub use pipeline::{Mistake, check_for_mistakes};
pub use recipe::Recipe;
pub use released::*;
#[doc(inline)]
pub use steps::fit::MeanSpectrum;
#[doc(inline)]
pub use steps::mta::{
    Exclusion, Magnitude, MeasuredSource, SourceResult, SourceStatistics, StellarPair, Variability,
};
#[doc(inline)]
pub use steps::orbit;
#[doc(inline)]
pub use steps::templates::{
    Library, MAX_LIBRARY_NODES, ModelStar, Node, OutsideGrid, Templates, UnusableTemplate,
};
