//! Writing results: their columns, their formats, and files that appear whole or not at all.

mod aligned_table;
mod calibration_tables;
mod cell;
mod columns;
mod csv_table;
mod ecsv;
mod fits;
mod glossary;
mod mean_spectrum;
mod parquet;
mod provenance;
mod spool;
mod table_file;
mod verification_tables;
mod votable;
mod whole_file;

pub use aligned_table::write_aligned;
pub use calibration_tables::write_calibrations;
pub use cell::{Cell, Column};
pub use columns::{
    measure_columns, run_columns, schedule_columns, source_columns, transit_columns,
};
pub use csv_table::CsvTable;
pub use mean_spectrum::write_mean_spectrum;
pub use provenance::Provenance;
pub use table_file::{Format, TableFile};
pub use verification_tables::write_verification;
pub use whole_file::WholeFile;
