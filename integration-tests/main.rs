//! Triplet as its users meet it: real processes, real Postgres and real clients, on loopback.

mod crowding;
mod daily;
mod dashboard;
mod measure;
mod protocol;
mod raw;
mod real_blends;
mod real_spectra;
mod run;
mod schedules;
mod service;
mod support;
mod telemetry;
mod verification;
