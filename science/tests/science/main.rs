//! The science through its public interface, on spectra with an injected truth.

mod double_lined;
mod field_angles;
mod multi_transit;
mod reduced_spectra;
mod single_transit;
mod star;
