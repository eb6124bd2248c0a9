//! The files that Triplet reads and writes. `docs/inputs.md` and `docs/outputs.md` describe them.

mod cards;
mod content;
mod error;
mod fits;
pub mod library;
pub mod list;
pub mod output;
pub mod raw;
mod sheet;
pub mod spectra;
mod table;

pub use error::FileError;
