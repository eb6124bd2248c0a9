//! Another run's calibrations, from the rows of their tables back to the science types.

use triplet_science::instrument::{Configuration, Profile};
use triplet_science::steps::calibration::{ConfigurationTrend, EpochCalibration, Trend};
use triplet_science::steps::deblending::{AcrossScanProfile, ProfileShape};
use triplet_science::steps::ingestion::{CalibrationUnit, Mission, Timeline, TrendingEpoch};
use triplet_science::steps::reduction::{ChargeTraps, FLUSH_KNOTS, NonUniformity, ScatterMap};
use triplet_science::units::Obmt;

use crate::calibrations::{COEFFICIENTS, instrument_digest};
use crate::checks::{
    Checked, InvalidMessage, LAST_COLUMN, ccd, configuration, profile, require, rows, within,
};
use crate::{grouped, v1};

/// All the calibrations that FullExtraction applies.
#[derive(Clone, Default)]
pub struct AppliedCalibrations {
    /// The bias non-uniformity.
    pub bias_models: Vec<NonUniformity>,
    /// The straylight.
    pub scatter_maps: Vec<ScatterMap>,
    /// The wavelength scales, zero points and LSFs.
    pub epochs: Vec<EpochCalibration>,
    /// The charge traps.
    pub traps: Vec<ChargeTraps>,
    /// The profiles across scan.
    pub profiles: Vec<AcrossScanProfile>,
}

impl v1::Calibrations {
    /// Checks that these calibrations are whole and suit a mission, and converts them.
    pub fn applied_to(
        &self,
        Mission { instrument, timeline, .. }: &Mission,
    ) -> Checked<AppliedCalibrations> {
        let convert = || {
            require(
                !self.trends.is_empty(),
                "there is no wavelength scale; take those of a run on raw data",
            )?;
            require(
                self.instrument_digest == instrument_digest(instrument),
                "they are of other pivots, gains, basic angle or timing; give this dataset the tables \
                 instrument, detectors and optics of the run that made them",
            )?;
            let epoch_at = |time: f64| timeline.unit(Obmt(time), 1.0).epoch().0;
            require(
                self.trends.iter().all(|it| epoch_at(it.reference_obmt) == it.epoch),
                "they are of other epochs; give this dataset the breakpoints of the run that made them",
            )?;
            Ok(AppliedCalibrations {
                bias_models: self.bias_models(timeline)?,
                scatter_maps: self.scatter_maps()?,
                epochs: self.epochs()?,
                traps: rows("charge_traps", &self.charge_traps, v1::ChargeTraps::checked)?,
                profiles: rows("across_scan", &self.across_scan, v1::AcrossScanProfile::checked)?,
            })
        };
        convert().map_err(|error: InvalidMessage| {
            InvalidMessage(format!("the given calibrations: {error}"))
        })
    }

    fn bias_models(&self, timeline: &Timeline) -> Checked<Vec<NonUniformity>> {
        let model = |((unit_id, row, strip), terms): ((i64, u32, u32), Vec<&v1::BiasTerm>)| {
            let values = |name: &str| {
                Vec::from_iter(terms.iter().filter(|it| it.term == name).map(|it| it.adu))
            };
            let flush = |name| {
                <[f64; FLUSH_KNOTS.len()]>::try_from(values(name))
                    .map_err(|_| incomplete("a bias model"))
            };
            let unit = CalibrationUnit(unit_id);
            within(
                "the epoch of a bias model",
                unit.epoch().0 as usize,
                1..=timeline.breakpoints.len() + 1,
            )?;
            Ok(NonUniformity {
                ccd: ccd(row, strip)?,
                unit,
                baseline: values("baseline").pop().ok_or_else(|| incomplete("a bias model"))?,
                glitches: values("glitch"),
                flush: [flush("flush_1")?, flush("flush_2")?, flush("flush_3")?],
            })
        };
        let terms = self.bias_non_uniformity.iter().map(|it| ((it.unit_id, it.row, it.strip), it));
        grouped(terms).into_iter().map(model).collect()
    }

    fn scatter_maps(&self) -> Checked<Vec<ScatterMap>> {
        let map = |((epoch, strip), cells): ((u32, u32), Vec<&v1::ScatterCell>)| {
            let phase_cells =
                cells.iter().filter(|it| it.row_position == cells[0].row_position).count();
            if phase_cells == 0
                || !cells.len().is_multiple_of(phase_cells)
                || cells.len() == phase_cells
            {
                return Err(incomplete("a scatter map"));
            }
            let levels =
                self.straylight_levels.iter().filter(|it| (it.epoch, it.strip) == (epoch, strip));
            Ok(ScatterMap {
                epoch: TrendingEpoch(epoch),
                strip: within("strip", strip, 1..=3)? as u8,
                phase_cells,
                levels: cells.iter().map(|it| it.level).collect(),
                errors: cells.iter().map(|it| it.level_error.unwrap_or(f64::NAN)).collect(),
                drift: levels.map(|it| (Obmt(it.obmt), it.factor)).collect(),
            })
        };
        grouped(self.scatter_map.iter().map(|it| ((it.epoch, it.strip), it)))
            .into_iter()
            .map(map)
            .collect()
    }

    fn epochs(&self) -> Checked<Vec<EpochCalibration>> {
        let of_epoch = |(epoch, trends): (u32, Vec<&v1::Trend>)| {
            let suspects = self.suspect_intervals.iter().filter(|it| it.epoch == epoch);
            Ok(EpochCalibration {
                epoch: TrendingEpoch(epoch),
                trends: Configuration::all()
                    .map(|it| self.configuration_trend(&trends, it))
                    .collect::<Checked<_>>()?,
                suspect_intervals: suspects.map(|it| (Obmt(it.start), Obmt(it.end))).collect(),
            })
        };
        grouped(self.trends.iter().map(|it| (it.epoch, it))).into_iter().map(of_epoch).collect()
    }

    /// What the `trends` of one epoch give of one configuration.
    fn configuration_trend(
        &self,
        trends: &[&v1::Trend],
        wanted: Configuration,
    ) -> Checked<Option<ConfigurationTrend>> {
        let (epoch, wanted) = (trends[0].epoch, Some(wanted.into()));
        let trend = |quantity: &str| {
            let row =
                trends.iter().find(|it| it.configuration == wanted && it.quantity == quantity)?;
            Some(Trend {
                reference: Obmt(row.reference_obmt),
                coefficients: [row.constant, row.linear, row.quadratic],
                reach: row.reach.max(0.0),
                units: row.units as usize,
                outliers: row.outliers as usize,
            })
        };
        let dispersion = Vec::from_iter(COEFFICIENTS.into_iter().filter_map(trend));
        if dispersion.is_empty() {
            return Ok(None);
        }
        let fitted =
            self.line_spreads.iter().find(|it| it.epoch == epoch && it.configuration == wanted);
        Ok(Some(ConfigurationTrend {
            dispersion: dispersion.try_into().map_err(|_| incomplete("a wavelength scale"))?,
            zero_point: trend("zero_point"),
            line_spread: fitted.map(v1::FittedLineSpread::checked).transpose()?,
            line_spread_width: trend("lsf_width"),
        }))
    }
}

fn incomplete(what: &str) -> InvalidMessage {
    InvalidMessage(format!("{what} is incomplete; export them again"))
}

impl v1::FittedLineSpread {
    fn checked(&self) -> Checked<Profile> {
        let profile = profile(&self.profile, within("step", self.step, 1e-4..=0.0125)?)?;
        profile.fwhm_nm().map(|_| profile).ok_or_else(|| incomplete("an LSF"))
    }
}

impl v1::ChargeTraps {
    fn checked(&self) -> Checked<ChargeTraps> {
        Ok(ChargeTraps {
            epoch: TrendingEpoch(self.epoch),
            strength: within("strength", self.strength, 0.0..=100.0)?,
            strength_error: self.strength_error,
            retention: within("retention", self.retention, 0.0..=1.0)?,
        })
    }
}

impl v1::AcrossScanProfile {
    fn checked(&self) -> Checked<AcrossScanProfile> {
        let terms = |values: &[f64]| values.try_into().map_err(|_| incomplete("a profile"));
        let v1::Configuration { fov, row, strip } = self.configuration.unwrap_or_default();
        let response = |it: &v1::ColumnResponse| {
            Ok((within("column", it.column, 1..=LAST_COLUMN)? as u16, it.response))
        };
        let Self { wing_share, wing_width, wing_offset, .. } = *self;
        Ok(AcrossScanProfile {
            epoch: TrendingEpoch(self.epoch),
            configuration: configuration(fov, row, strip)?,
            shape: ProfileShape { wing_share, wing_width, wing_offset },
            reference: Obmt(self.reference_obmt),
            reach: self.reach,
            centre: terms(&self.centre)?,
            width: terms(&self.width)?,
            centre_error: self.centre_error,
            width_error: self.width_error,
            usual_share: within("usual_share", self.usual_share, 0.01..=2.0)?,
            windows: self.windows as usize,
            responses: self.responses.iter().map(response).collect::<Checked<_>>()?,
        })
    }
}
