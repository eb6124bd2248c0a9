//! Arithmetic that knows nothing of spectra: statistics, least squares, peaks and SIMD loops.

pub(crate) mod cache;
pub(crate) mod chebyshev;
mod cholesky;
pub(crate) mod circular;
pub(crate) mod compact;
pub(crate) mod lanes;
pub mod least_squares;
pub(crate) mod packed;
pub(crate) mod panel;
pub(crate) mod peak;
pub mod polynomial;
mod selection;
pub mod statistics;
