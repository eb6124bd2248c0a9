//! `triplet._native`, the compiled part of the Python package. It calls the code that the command
//! calls; the package's own modules turn Python's objects into its arguments, and its columns into
//! astropy's tables. `_native.pyi` gives the types.

mod attending;
mod client;
mod columns;
mod combining;
mod errors;
mod job;
mod measuring;
mod models;
mod pieces;
mod reading;
mod recipes;
mod solving;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::client::{
        cancel, export, get_run, list_runs, orbits, retry, sources, submit, transits, upload, wait,
    };
    #[pymodule_export]
    use crate::combining::combine;
    #[pymodule_export]
    use crate::measuring::{fit, measure};
    #[pymodule_export]
    use crate::models::{air_to_vacuum_nm, model_flux};
    #[pymodule_export]
    use crate::reading::read;
    #[pymodule_export]
    use crate::recipes::{load_recipe, parse_recipe, recipe_settings, recipe_with};
    #[pymodule_export]
    use crate::solving::orbit;
    #[pymodule_export]
    const CODE_VERSION: &str = triplet_cli::CODE_VERSION;

    /// Runs the `triplet` command, and gives its exit status.
    #[pyfunction]
    fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| triplet_cli::run_command(arguments))
    }
}
