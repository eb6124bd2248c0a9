//! The pipeline's steps on simulated windows, each against the effect that was injected.

mod calibration;
mod full_extraction;
mod ingestion;
mod mistakes;
mod observed;
mod reduction;
