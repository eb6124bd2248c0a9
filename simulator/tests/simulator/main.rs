//! The pipeline's steps on simulated windows, each against the effect that was injected.

mod calibration;
mod ingestion;
mod observed;
mod reduction;
