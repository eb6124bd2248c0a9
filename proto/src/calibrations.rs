//! What self-calibration finds, as the rows of its tables.

use triplet_science::instrument::{Configuration, Instrument};
use triplet_science::steps::calibration::{
    EpochCalibration, StandardTransit, Trend, UnitCalibration,
};
use triplet_science::steps::deblending::AcrossScanProfile;
use triplet_science::steps::mta::ErrorFloors;
use triplet_science::steps::reduction::{ChargeTraps, FLUSH_KNOTS, NonUniformity, ScatterMap};

use crate::{digest, v1};

/// The names of the dispersion law's coefficients, in order.
pub const COEFFICIENTS: [&str; 5] = ["c00", "c10", "c20", "c01", "c11"];

/// Names those parts of an instrument's description without which its calibrations mean nothing.
pub fn instrument_digest(instrument: &Instrument) -> String {
    let pivots = instrument
        .optics
        .iter()
        .flat_map(|it| [it.first_guess.pivot.eta, it.first_guess.pivot.zeta]);
    let numbers =
        [instrument.basic_angle_rad, instrument.tdi_period_s, instrument.exposure_s].into_iter();
    let numbers = numbers.chain(pivots).chain(instrument.detectors.iter().map(|it| it.gain));
    digest(&Vec::from_iter(numbers.flat_map(f64::to_le_bytes)))
}

impl From<Configuration> for v1::Configuration {
    fn from(Configuration { fov, ccd }: Configuration) -> Self {
        Self { fov: fov.into(), row: ccd.row.into(), strip: ccd.strip.into() }
    }
}

impl From<ErrorFloors> for v1::ErrorFloors {
    fn from(ErrorFloors { transit_km_s, source_km_s, standards, .. }: ErrorFloors) -> Self {
        Self { transit_floor: transit_km_s, source_floor: source_km_s, standards: standards as u32 }
    }
}

impl From<ChargeTraps> for v1::ChargeTraps {
    fn from(ChargeTraps { epoch, strength, strength_error, retention }: ChargeTraps) -> Self {
        Self { epoch: epoch.0, strength, strength_error, retention }
    }
}

impl From<&AcrossScanProfile> for v1::AcrossScanProfile {
    fn from(profile: &AcrossScanProfile) -> Self {
        let response = |&(column, response): &(u16, f64)| v1::ColumnResponse {
            column: column.into(),
            response,
        };
        Self {
            epoch: profile.epoch.0,
            configuration: Some(profile.configuration.into()),
            wing_share: profile.shape.wing_share,
            wing_width: profile.shape.wing_width,
            wing_offset: profile.shape.wing_offset,
            reference_obmt: profile.reference.0,
            reach: profile.reach,
            centre: profile.centre.into(),
            width: profile.width.into(),
            centre_error: profile.centre_error,
            width_error: profile.width_error,
            usual_share: profile.usual_share,
            windows: profile.windows as u32,
            responses: profile.responses.iter().map(response).collect(),
        }
    }
}

impl v1::Calibrations {
    /// Adds a row for each configuration of a unit.
    pub fn add_unit(&mut self, UnitCalibration { unit, span, solutions, .. }: &UnitCalibration) {
        for (configuration, solution) in Configuration::all().zip(solutions) {
            let (wavelength, zero_point) = (&solution.wavelength, solution.zero_point);
            self.units.push(v1::UnitSolution {
                unit_id: unit.0,
                epoch: unit.epoch().0,
                start_obmt: span.0.0,
                end_obmt: span.1.0,
                configuration: Some(configuration.into()),
                flag: wavelength.coefficients.err().map_or("", Into::into).to_owned(),
                obmt: wavelength.obmt.map(|obmt| obmt.0),
                standards: wavelength.standards as u32,
                dropped_standards: wavelength.dropped_standards as u32,
                calibrators: wavelength.calibrators as u32,
                standard_scatter: wavelength.standard_scatter_km_s,
                coefficients: wavelength.coefficients.map(Vec::from).unwrap_or_default(),
                zero_point: zero_point.map(|it| it.mag),
                zero_point_scatter: zero_point.map(|it| it.scatter),
                zero_point_spectra: zero_point.map_or(0, |it| it.spectra as u32),
            });
        }
    }

    /// Adds the trends and LSFs of an epoch, and how its standards fare.
    pub fn add_epoch(&mut self, calibration: &EpochCalibration, standards: &[StandardTransit]) {
        let epoch = calibration.epoch.0;
        self.standards.extend(standards.iter().map(|it| v1::StandardTransit {
            epoch,
            source_id: it.source_id,
            obmt: it.obmt.0,
            miss: it.miss_km_s,
            miss_error: it.error_km_s,
            dropped: it.is_dropped,
        }));
        let suspects = calibration.suspect_intervals.iter();
        self.suspect_intervals.extend(suspects.map(|(start, end)| v1::SuspectInterval {
            epoch,
            start: start.0,
            end: end.0,
        }));
        for (configuration, trends) in Configuration::all().zip(&calibration.trends) {
            let Some(trends) = trends else { continue };
            let configuration = Some(configuration.into());
            let row = |(quantity, trend): (&str, &Trend)| v1::Trend {
                epoch,
                configuration,
                quantity: quantity.to_owned(),
                reference_obmt: trend.reference.0,
                reach: trend.reach,
                constant: trend.coefficients[0],
                linear: trend.coefficients[1],
                quadratic: trend.coefficients[2],
                units: trend.units as u32,
                outliers: trend.outliers as u32,
            };
            let others =
                [("zero_point", &trends.zero_point), ("lsf_width", &trends.line_spread_width)];
            let others =
                others.into_iter().filter_map(|(name, trend)| Some((name, trend.as_ref()?)));
            self.trends
                .extend(COEFFICIENTS.into_iter().zip(&trends.dispersion).chain(others).map(row));
            self.line_spreads.extend(trends.line_spread.iter().map(|profile| {
                v1::FittedLineSpread {
                    epoch,
                    configuration,
                    fwhm: profile.fwhm_nm().unwrap_or(f64::NAN),
                    step: profile.step_nm,
                    profile: profile.values.clone(),
                }
            }));
        }
    }

    /// Adds a row for each cell of a map, and for each time of its drift.
    pub fn add_scatter_map(&mut self, map: &ScatterMap) {
        self.straylight_levels.extend(map.drift.iter().map(|&(obmt, factor)| {
            v1::StraylightLevel {
                epoch: map.epoch.0,
                strip: map.strip.into(),
                obmt: obmt.0,
                factor,
            }
        }));
        self.scatter_map.extend((0..map.levels.len()).map(|cell| v1::ScatterCell {
            epoch: map.epoch.0,
            strip: map.strip.into(),
            solar_phase: 360.0 * map.centre(cell).solar_phase,
            row_position: 4.0 + 4.0 * map.centre(cell).across,
            level: map.levels[cell],
            level_error: Some(map.errors[cell]).filter(|error| error.is_finite()),
        }));
    }

    /// Adds a row for each term of a bias model.
    pub fn add_non_uniformity(&mut self, model: &NonUniformity) {
        let row = |term: &str, at: Option<u32>, adu: f64| v1::BiasTerm {
            unit_id: model.unit.0,
            row: model.ccd.row.into(),
            strip: model.ccd.strip.into(),
            term: term.to_owned(),
            at,
            adu,
        };
        let rows = &mut self.bias_non_uniformity;
        rows.push(row("baseline", None, model.baseline));
        for (sample, terms) in (1..).zip(&model.flush) {
            let name = format!("flush_{sample}");
            rows.extend(
                FLUSH_KNOTS
                    .iter()
                    .zip(terms)
                    .map(|(&knot, &adu)| row(&name, Some(knot as u32), adu)),
            );
        }
        rows.extend((0..).zip(&model.glitches).map(|(slot, &adu)| row("glitch", Some(slot), adu)));
    }

    /// Joins what a run's tasks gave, in order of time whatever order they ran in.
    pub fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.units.extend(part.units);
            all.trends.extend(part.trends);
            all.standards.extend(part.standards);
            all.suspect_intervals.extend(part.suspect_intervals);
            all.line_spreads.extend(part.line_spreads);
            all.scatter_map.extend(part.scatter_map);
            all.straylight_levels.extend(part.straylight_levels);
            all.error_floors = all.error_floors.or(part.error_floors);
            all.bias_non_uniformity.extend(part.bias_non_uniformity);
            all.instrument_digest = all.instrument_digest.max(part.instrument_digest);
            all.across_scan.extend(part.across_scan);
            all.charge_traps.extend(part.charge_traps);
        }
        all.units.sort_by_key(|row| row.unit_id);
        all.trends.sort_by_key(|row| row.epoch);
        all.standards.sort_by_key(|row| row.epoch);
        all.suspect_intervals.sort_by_key(|row| row.epoch);
        all.line_spreads.sort_by_key(|row| row.epoch);
        all.scatter_map.sort_by_key(|row| row.epoch);
        all.straylight_levels.sort_by_key(|row| row.epoch);
        all.across_scan.sort_by_key(|row| row.epoch);
        all.charge_traps.sort_by_key(|row| row.epoch);
        all.bias_non_uniformity.sort_by_key(|row| row.unit_id);
        all
    }
}

impl v1::Trend {
    /// The value at a time.
    pub fn at(&self, obmt: f64) -> f64 {
        let t = (obmt - self.reference_obmt).clamp(-self.reach, self.reach);
        self.constant + t * (self.linear + t * self.quadratic)
    }
}
