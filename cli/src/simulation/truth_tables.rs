//! The tables of a simulation's truth. Their columns are a contract: add only at the end.

use std::path::Path;

use triplet_formats::FileError;
use triplet_formats::output::{Cell, Column, TableFile};
use triplet_simulator::truth::{TrueCalibration, TrueStraylight};
use triplet_simulator::{Simulation, Star};

pub fn write(folder: &Path, simulation: &Simulation) -> Result<(), FileError> {
    TableFile::write(&folder.join("sources.csv"), star_columns(), simulation.stars(), None)?;
    TableFile::write(
        &folder.join("calibrations.csv"),
        calibration_columns(),
        &simulation.true_calibrations(),
        None,
    )?;
    TableFile::write(
        &folder.join("straylight.csv"),
        straylight_columns(),
        &simulation.true_straylight(),
        None,
    )
}

fn star_columns() -> Vec<Column<Star>> {
    let column = Column::<Star>::new;
    vec![
        column("source_id", |r| Cell::Integer(r.source_id)),
        column("radial_velocity", |r| Cell::Real(r.radial_velocity, 4)),
        column("teff", |r| Cell::real(r.parameters.map(|it| it[0]), 0)),
        column("logg", |r| Cell::real(r.parameters.map(|it| it[1]), 2)),
        column("fe_h", |r| Cell::real(r.parameters.map(|it| it[2]), 2)),
        column("vsini", |r| Cell::Real(r.vsini, 2)),
        column("grvs_mag", |r| Cell::Real(r.grvs_mag, 4)),
        column("kind", |r| Cell::text(r.kind.into())),
        column("is_standard", |r| Cell::Text(r.is_standard.to_string())),
        column("period", |r| Cell::real(r.orbit.map(|it| it.period_days), 8)),
        column("t_periastron", |r| Cell::real(r.orbit.map(|it| it.periastron_date()), 6)),
        column("eccentricity", |r| Cell::real(r.orbit.map(|it| it.eccentricity), 4)),
        column("arg_periastron", |r| {
            Cell::real(r.orbit.map(|it| it.arg_periastron.to_degrees()), 2)
        }),
        column("semi_amplitude_primary", |r| {
            Cell::real(r.orbit.map(|it| it.semi_amplitude_km_s), 4)
        }),
        column("semi_amplitude_secondary", |r| Cell::real(r.secondary_km_s(), 4)),
    ]
}

fn calibration_columns() -> Vec<Column<TrueCalibration>> {
    let column = Column::<TrueCalibration>::new;
    vec![
        column("obmt", |r| Cell::Real(r.obmt, 4)),
        column("epoch", |r| Cell::count(r.epoch)),
        column("fov", |r| Cell::count(r.configuration.fov)),
        column("row", |r| Cell::count(r.configuration.row)),
        column("strip", |r| Cell::count(r.configuration.strip)),
        column("c00", |r| Cell::Real(r.coefficients[0], 7)),
        column("c10", |r| Cell::Real(r.coefficients[1], 7)),
        column("c20", |r| Cell::Real(r.coefficients[2], 7)),
        column("c01", |r| Cell::Real(r.coefficients[3], 7)),
        column("c11", |r| Cell::Real(r.coefficients[4], 7)),
        column("zero_point", |r| Cell::Real(r.zero_point, 4)),
        column("fwhm", |r| Cell::Real(r.fwhm, 5)),
    ]
}

fn straylight_columns() -> Vec<Column<TrueStraylight>> {
    let column = Column::<TrueStraylight>::new;
    vec![
        column("epoch", |r| Cell::count(r.epoch)),
        column("strip", |r| Cell::count(r.strip)),
        column("solar_phase", |r| Cell::Real(r.solar_phase, 1)),
        column("row_position", |r| Cell::Real(r.row_position, 1)),
        column("level", |r| Cell::Real(r.level, 4)),
    ]
}
