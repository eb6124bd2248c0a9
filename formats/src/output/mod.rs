//! Writing results: their columns, their formats, and files that appear whole or not at all.
//!
//! ```
//! use triplet_formats::output::{TableFile, source_columns};
//! use triplet_proto::v1::SourceResult;
//!
//! let star = SourceResult { source_id: 7, radial_velocity: Some(-12.5), ..Default::default() };
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("sources.csv");
//! TableFile::write(&path, source_columns(), &[star], None)?;
//! assert!(std::fs::read_to_string(&path)?.contains("\n7,-12.5000,"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod aligned_table;
mod binary_columns;
mod calibration_folder;
mod calibration_tables;
mod catalogue_tables;
mod cell;
mod csv_table;
mod declaration;
mod detector_tables;
mod ecsv;
mod fits;
pub mod in_memory;
mod mean_spectrum;
mod parquet;
mod provenance;
mod service_tables;
mod spool;
mod stellar_columns;
mod table_file;
mod verification_tables;
mod votable;
mod whole_file;

pub use aligned_table::write_aligned;
pub use binary_columns::orbit_columns;
pub use calibration_folder::{read_calibrations, write_calibrations};
pub use catalogue_tables::{measure_columns, source_columns, transit_columns};
pub use cell::{Cell, Column};
pub use csv_table::CsvTable;
pub use mean_spectrum::write_mean_spectrum;
pub use provenance::Provenance;
pub use service_tables::{run_columns, schedule_columns};
pub use table_file::{Format, TableFile};
pub use verification_tables::write_verification;
pub use whole_file::WholeFile;

#[cfg(test)]
mod tests;
