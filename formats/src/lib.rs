//! The files that Triplet reads and writes. `docs/inputs.md` and `docs/outputs.md` describe them.

mod cards;
mod content;
mod error;
pub mod file_list;
mod fits;
pub mod library;
#[cfg(feature = "protobuf")]
mod messages;
#[cfg(feature = "protobuf")]
pub mod output;
#[cfg(feature = "protobuf")]
pub mod raw;
pub mod readers;
#[cfg(feature = "protobuf")]
mod released;
mod sheet;
mod table;
pub mod velocities;

pub use error::FileError;
#[cfg(feature = "protobuf")]
#[allow(deprecated)]
pub use released::{list, spectra};
