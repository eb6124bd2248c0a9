//! The science through its public interface, on spectra with an injected truth.

mod double_lined;
mod faint_stars;
mod field_angles;
mod ground_based;
mod multi_transit;
mod other_bands;
mod own_template;
mod reduced_spectra;
mod single_transit;
mod star;
mod stellar_parameters;
