//! Ingestion of raw windows ("Ingestion"): [`ingest`] gives each its time, field angles and bias
//! level, and applies the paper's filters.

mod astrometry;
mod circumstances;
mod magnitudes;
mod raw;
mod selection;
mod series;
mod timeline;

pub use astrometry::{Astrometry, Attitude, Direction, Ephemeris};
pub use circumstances::{Circumstances, NEIGHBOUR_REACH_ARCSEC, Neighbour, Supplement};
pub use magnitudes::{Photometry, gaia_grvs_mag, reference_grvs_mag};
pub use raw::{AuxiliaryStar, KnownVelocity, Mission, RawBatch, RawTransit, Source, Standard};
pub use selection::{Ingested, IngestedTransit, PlacedWindow, ingest, ingest_with_circumstances};
pub use series::Series;
pub use timeline::{Breakpoint, CalibrationUnit, Timeline, TrendingEpoch};
