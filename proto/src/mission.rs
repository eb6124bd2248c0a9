//! The instrument description and the auxiliary catalogues: their checks, and their conversion to
//! the science types.

use std::collections::HashMap;
use std::fmt::Display;

use triplet_science::instrument::{
    Ccd, Configuration, Detector, Dispersion, FieldAngles, Instrument, LineSpreadTable, Optics,
    Profile,
};
use triplet_science::steps::calibration::ReferenceSpectrum;
use triplet_science::steps::ingestion::{
    AuxiliaryStar, Breakpoint, KnownVelocity, Mission, Standard, Timeline, reference_grvs_mag,
};
use triplet_science::units::Obmt;

use crate::checks::{
    Checked, InvalidMessage, LAST_COLUMN, MAGNITUDE_RANGE, by_source, ccd, configuration, obmt,
    profile, require, rows, within,
};
use crate::{AppliedCalibrations, v1};

/// 27 years, which tells a time in revolutions from an MJD.
const MISSION_REVOLUTIONS: f64 = 40_000.0;
const BREAKPOINT_KINDS: [&str; 4] = ["decontamination", "refocus", "scanning_law", "other"];

impl v1::Mission {
    /// Checks every table, and converts them.
    pub fn checked(&self) -> Checked<Mission> {
        let mission = self.described()?;
        self.calibrations.as_ref().map(|given| given.applied_to(&mission)).transpose()?;
        Ok(mission)
    }

    fn described(&self) -> Checked<Mission> {
        let description = self.instrument.ok_or(InvalidMessage("instrument is missing".into()))?;
        rows("instrument", &[description], v1::Instrument::check)?;
        let instrument = Instrument {
            basic_angle_rad: description.basic_angle.to_radians(),
            tdi_period_s: description.tdi_period,
            exposure_s: description.exposure,
            dark_current: description.dark_current,
            detectors: self.checked_detectors()?,
            optics: self.checked_optics(description.lsf_step)?,
            line_spread_basis: self.checked_basis(description.lsf_step)?,
        };
        Ok(Mission {
            instrument,
            timeline: self.timeline(description.start_obmt)?,
            stars: self.stars()?,
            known_velocities: self.known_velocities(),
        })
    }

    /// The calibrations of another run, if the mission comes with any.
    pub fn given_calibrations(&self) -> Checked<Option<AppliedCalibrations>> {
        self.calibrations.as_ref().map(|given| given.applied_to(&self.described()?)).transpose()
    }

    fn checked_detectors(&self) -> Checked<Vec<Detector>> {
        let bad = rows("bad_columns", &self.bad_columns, |it| {
            Ok((ccd(it.row, it.strip)?, within("column", it.column, 1..=LAST_COLUMN)? as u16))
        })?;
        let detectors = rows("detectors", &self.detectors, |it| {
            let ccd = ccd(it.row, it.strip)?;
            let detector = Detector {
                gain: within("gain", it.gain, 0.01..=100.0)?,
                read_noise: within("read_noise", it.read_noise, 0.1..=1000.0)?,
                bad_columns: bad
                    .iter()
                    .filter(|column| column.0 == ccd)
                    .map(|column| column.1)
                    .collect(),
            };
            Ok((ccd, detector))
        })?;
        Ccd::all().map(|ccd| only("detectors", &detectors, ccd)).collect()
    }

    fn checked_optics(&self, step_nm: f64) -> Checked<Vec<Optics>> {
        let mut bands = rows("lsf", &self.lsf, |it| {
            let (centre_nm, profile) = (
                within("wavelength", it.wavelength, 800.0..=900.0)?,
                profile(&it.profile, step_nm)?,
            );
            require(
                is_peaked(&profile),
                "profile must have a positive sum, and fall to half its height on both sides",
            )?;
            Ok((configuration(it.fov, it.row, it.strip)?, (centre_nm, profile)))
        })?;
        bands.sort_by(|a, b| a.1.0.total_cmp(&b.1.0));
        let guesses = rows("optics", &self.optics, |it| {
            Ok((configuration(it.fov, it.row, it.strip)?, it.checked()?))
        })?;
        let optics = |configuration: Configuration| {
            let bands: Vec<_> = bands
                .iter()
                .filter(|band| band.0 == configuration)
                .map(|band| band.1.clone())
                .collect();
            require(
                !bands.is_empty(),
                &format!("lsf: there is no row for {configuration}; add one"),
            )?;
            Ok(Optics {
                first_guess: only("optics", &guesses, configuration)?,
                line_spread: LineSpreadTable { bands },
            })
        };
        Configuration::all().map(optics).collect()
    }

    fn checked_basis(&self, step_nm: f64) -> Checked<Vec<Profile>> {
        let basis = rows("lsf_basis", &self.lsf_basis, |it| profile(&it.profile, step_nm))?;
        require(
            (1..=32).contains(&basis.len())
                && is_peaked(&basis[0])
                && basis.iter().all(|it| it.values.len() == basis[0].values.len()),
            "lsf_basis must hold 1 to 32 profiles of one length, of which the first is a typical LSF",
        )?;
        Ok(basis)
    }

    fn timeline(&self, start_obmt: f64) -> Checked<Timeline> {
        let start = obmt("start_obmt", start_obmt)?;
        let in_mission = |field, time| {
            within(field, time, start.0 - MISSION_REVOLUTIONS..=start.0 + MISSION_REVOLUTIONS)
                .map(Obmt)
        };
        let mut breakpoints = rows("breakpoints", &self.breakpoints, |it| {
            let kind = it.kind.to_lowercase();
            let rule =
                format!("kind is {kind:?} but must be one of {}", BREAKPOINT_KINDS.join(", "));
            require(BREAKPOINT_KINDS.contains(&kind.as_str()), &rule)?;
            require(it.obmt >= start.0, "obmt lies before the instrument's start_obmt")?;
            Ok(Breakpoint {
                obmt: in_mission("obmt", it.obmt)?,
                is_decontamination: kind == BREAKPOINT_KINDS[0],
            })
        })?;
        breakpoints.sort_by(|a, b| a.obmt.0.total_cmp(&b.obmt.0));
        let bad_intervals = rows("bad_intervals", &self.bad_intervals, |it| {
            require(it.start <= it.end, "start must not lie after end")?;
            Ok((in_mission("start", it.start)?, in_mission("end", it.end)?))
        })?;
        Ok(Timeline { start, breakpoints, bad_intervals })
    }

    /// A star that is in both tables counts as a standard.
    fn known_velocities(&self) -> HashMap<i64, KnownVelocity> {
        let tables = [("validation_stars", &self.validation_stars), ("standards", &self.standards)];
        let known = |table: &str, row: &v1::KnownVelocity| KnownVelocity {
            km_s: row.radial_velocity,
            error_km_s: row.radial_velocity_error,
            catalogue: if row.catalogue.is_empty() {
                table.to_owned()
            } else {
                format!("{table}: {}", row.catalogue)
            },
        };
        let rows =
            tables.into_iter().flat_map(|(table, rows)| rows.iter().map(move |row| (table, row)));
        rows.map(|(table, row)| (row.source_id, known(table, row))).collect()
    }

    fn stars(&self) -> Checked<HashMap<i64, AuxiliaryStar>> {
        rows("validation_stars", &self.validation_stars, v1::KnownVelocity::checked)?;
        let standards = by_source("standards", &self.standards, v1::KnownVelocity::checked)?;
        let parameters = by_source("atmospheric_parameters", &self.atmospheric_parameters, |it| {
            Ok((
                it.source_id,
                v1::AtmosphericParameters { teff: it.teff, logg: it.logg, fe_h: it.fe_h }
                    .given()?,
            ))
        })?;
        let magnitudes = by_source("reference_photometry", &self.reference_photometry, |it| {
            let (v_mag, v_i) =
                (within("v_mag", it.v_mag, MAGNITUDE_RANGE)?, within("v_i", it.v_i, -1.0..=10.0)?);
            Ok((it.source_id, reference_grvs_mag(v_mag, v_i)))
        })?;
        let star = |id: &i64| AuxiliaryStar {
            standard: standards.get(id).copied(),
            parameters: parameters.get(id).copied(),
            reference_grvs_mag: magnitudes.get(id).copied(),
        };
        Ok(standards
            .keys()
            .chain(parameters.keys())
            .chain(magnitudes.keys())
            .map(|id| (*id, star(id)))
            .collect())
    }
}

impl v1::Instrument {
    fn check(&self) -> Checked<()> {
        obmt("start_obmt", self.start_obmt)?;
        within("basic_angle", self.basic_angle, 10.0..=180.0)?;
        within("tdi_period", self.tdi_period, 1e-5..=0.1)?;
        within("exposure", self.exposure, 0.01..=100.0)?;
        within("dark_current", self.dark_current, 0.0..=1000.0)?;
        within("lsf_step", self.lsf_step, 1e-4..=0.0125).map(drop)
    }
}

impl v1::Optics {
    fn checked(&self) -> Checked<Dispersion> {
        let pivot = FieldAngles {
            eta: within("eta_0", self.eta_0, -0.1..=0.1)?,
            zeta: within("zeta_0", self.zeta_0, -0.1..=0.1)?,
        };
        let coefficients = [
            within("c00", self.c00, 800.0..=900.0)?,
            // Lines run from blue to red while eta falls.
            within("c10", self.c10, -1000.0..=-1.0)?,
            within("c20", self.c20, -1000.0..=1000.0)?,
            within("c01", self.c01, -1000.0..=1000.0)?,
            within("c11", self.c11, -1000.0..=1000.0)?,
        ];
        Ok(Dispersion { pivot, coefficients })
    }
}

impl v1::KnownVelocity {
    fn checked(&self) -> Checked<(i64, Standard)> {
        let km_s = within("radial_velocity", self.radial_velocity, -1000.0..=1000.0)?;
        let error_km_s = within("radial_velocity_error", self.radial_velocity_error, 0.0..=20.0)?;
        Ok((self.source_id, Standard { km_s, error_km_s }))
    }
}

impl v1::ReferenceSpectra {
    /// Checks every spectrum, and converts them.
    pub fn checked(&self) -> Checked<HashMap<i64, ReferenceSpectrum>> {
        by_source("reference_spectra", &self.spectra, |it| {
            require(
                it.flux.len() >= 4 && it.flux.iter().all(|flux| flux.is_finite()),
                "flux must hold four or more values, all finite",
            )?;
            let spectrum = ReferenceSpectrum {
                start_nm: within("start_wavelength", it.start_wavelength, 300.0..=870.0)?,
                step_nm: within("wavelength_step", it.wavelength_step, 1e-5..=0.025)?,
                flux: it.flux.clone(),
                resolving_power: it
                    .resolving_power
                    .map(|power| within("resolving_power", power, 3e4..=1e8))
                    .transpose()?,
            };
            Ok((it.source_id, spectrum))
        })
    }
}

fn is_peaked(profile: &Profile) -> bool {
    profile.values.iter().sum::<f32>() > 0.0 && profile.fwhm_nm().is_some()
}

/// The one row that a table has for `key`.
fn only<K: PartialEq + Display, T: Clone>(table: &str, rows: &[(K, T)], key: K) -> Checked<T> {
    match rows.iter().filter(|row| row.0 == key).collect::<Vec<_>>()[..] {
        [(_, row)] => Ok(row.clone()),
        ref found => Err(InvalidMessage(format!(
            "{table}: there are {} rows for {key}; give one",
            found.len()
        ))),
    }
}
