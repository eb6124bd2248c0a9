//! The `triplet.v1` gRPC protocol, its conversions to and from the science types, and the few rules
//! that the coordinator and its workers must agree on.

mod calibrations;
mod checks;
mod given_calibrations;
mod grouping;
mod identity;
mod in_place;
mod library;
mod mission;
mod names;
mod observations;
mod orbits;
mod results;
pub mod shard;
pub mod trace;
mod transits;
pub mod transport;
mod verification;
pub mod work;

pub use calibrations::{COEFFICIENTS, instrument_digest};
pub use checks::InvalidMessage;
pub use given_calibrations::AppliedCalibrations;
pub use grouping::grouped;
pub use identity::Identifier;

/// The generated messages, clients and servers. Messages gain fields from release to release, so
/// build them on `Default`:
///
/// ```
/// use triplet_proto::v1::Transit;
///
/// let transit = Transit { source_id: Some(8_430_105), ..Transit::default() };
/// assert!(transit.check().is_ok());
/// ```
#[allow(missing_docs, clippy::large_enum_variant)]
pub mod v1 {
    tonic::include_proto!("triplet.v1");
}

/// The most spectra in a template library that is uploaded.
pub const MAX_LIBRARY_NODES: usize = triplet_science::MAX_LIBRARY_NODES;

/// The protocol's description, for server reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The name of some content in the store: its BLAKE3 hash in hexadecimal.
pub fn digest(content: &[u8]) -> String {
    blake3::hash(content).to_hex().to_string()
}
