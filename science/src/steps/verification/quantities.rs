//! What is verified, as data: the quantities, how they are grouped, and the figures read from them.

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use crate::recipe::{Limits, Verification};
use crate::steps::ingestion::{CalibrationUnit, TrendingEpoch};
use crate::units::Obmt;

/// The paper's bins.
const BIN_REVOLUTIONS: f64 = 6.0;
const BIN_MAG: f64 = 0.25;
/// Residuals come only from the few stars with known velocities, so their bins are wider.
const WIDE_BIN_MAG: f64 = 1.0;

/// A part of verification, by the paper's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
#[non_exhaustive]
pub enum Workflow {
    /// Of ingestion.
    Avpp,
    /// Of calibration preparation.
    Avext,
    /// Of the wavelength calibration. The paper has no name for it.
    Avcal,
    /// Of full extraction.
    Avfe,
    /// Of single-transit analysis.
    Avsta,
    /// Of multi-transit analysis.
    Avmta,
}

/// What the figures of one series differ by.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Grouping {
    /// Nothing: there is one figure.
    All,
    /// A reason for leaving out, or a flag.
    Reason,
    /// A pair of velocity methods.
    Methods,
    /// The field of view and the row.
    FovRow,
    /// The catalogue that the known velocity is from.
    Catalogue,
    /// Bins of the internal magnitude, or where there is none of the external one.
    GrvsMag,
    /// Bins of six revolutions.
    Obmt,
    /// The calibration unit.
    Unit,
    /// The trending epoch.
    Epoch,
    /// A CCD, and some of its columns.
    Columns,
    /// The temperature of the template that DetermineAP chose.
    Teff,
    /// The number of a star's usable transits.
    Transits,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Group {
    pub by: Grouping,
    /// The centre of its bin or unit, in thousandths.
    milli_position: Option<i64>,
    pub label: String,
}

impl Group {
    pub const ALL: Self = Self { by: Grouping::All, milli_position: None, label: String::new() };

    pub fn named(by: Grouping, label: impl Into<String>) -> Self {
        Self { by, milli_position: None, label: label.into() }
    }

    pub fn reason(reason: impl Into<&'static str>) -> Self {
        Self::named(Grouping::Reason, reason.into())
    }

    pub fn time(Obmt(time): Obmt) -> Self {
        Self::bin(Grouping::Obmt, time, BIN_REVOLUTIONS)
    }

    pub fn magnitude(mag: f64) -> Self {
        Self::bin(Grouping::GrvsMag, mag, BIN_MAG)
    }

    pub fn wide_magnitude(mag: f64) -> Self {
        Self::bin(Grouping::GrvsMag, mag, WIDE_BIN_MAG)
    }

    pub fn unit(unit: CalibrationUnit, (start, end): (Obmt, Obmt)) -> Self {
        Self::named(Grouping::Unit, unit.0.to_string()).at((start.0 + end.0) / 2.0)
    }

    pub fn epoch(epoch: TrendingEpoch, (start, end): (Obmt, Obmt)) -> Self {
        Self::named(Grouping::Epoch, epoch.0.to_string()).at((start.0 + end.0) / 2.0)
    }

    /// A group that is one number.
    pub fn number(by: Grouping, value: f64) -> Self {
        Self::named(by, value.to_string()).at(value)
    }

    pub fn position(&self) -> Option<f64> {
        self.milli_position.map(|milli| milli as f64 / 1000.0)
    }

    fn bin(by: Grouping, value: f64, width: f64) -> Self {
        let start = (value / width).floor() * width;
        Self::named(by, format!("{start} to {}", start + width)).at(start + width / 2.0)
    }

    fn at(self, position: f64) -> Self {
        Self { milli_position: Some((1000.0 * position).round() as i64), ..self }
    }
}

/// What summaries gather.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Quantity {
    Ingested,
    Prepared,
    Standards,
    Coverage,
    Unsolved,
    LineResidual,
    Jump,
    BadAttitude,
    Extracted,
    Snr,
    Analysed,
    Flagged,
    MethodDifference,
    TransitResidual,
    TransitPull,
    Published,
    SourceError,
    KnownSourceError,
    SourceResidual,
    SourcePull,
    RejectedLineSpreads,
    Background,
    UnevenBackground,
    HotColumns,
    TeffResidual,
    MagnitudeResidual,
    TransitCount,
    SourceCount,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Statistic {
    Count,
    /// The share of the items that were lost to a fault.
    LostShare,
    Value,
    Median,
    Scatter,
    Mean,
    Deviation,
}

/// The outcome that is counted for an item that was not lost.
pub(super) const KEPT: &str = "kept";

/// A kind of figure.
pub struct Measure {
    /// Where it belongs.
    pub workflow: Workflow,
    /// The measure's name in its workflow.
    pub name: &'static str,
    /// The measure's unit; empty for counts and ratios.
    pub unit: &'static str,
    /// What it is.
    pub description: &'static str,
    pub(super) quantity: Quantity,
    pub(super) statistic: Statistic,
    /// The limits in each grouping that is judged.
    pub(super) limits: fn(&Verification, Grouping) -> Option<Limits>,
}

macro_rules! measures {
    ($($workflow:ident $name:literal $unit:literal = $statistic:ident($quantity:ident)
        $([$($by:pat => $setting:ident),+])?, $description:literal;)*) => {
        &[$(Measure {
            workflow: Workflow::$workflow,
            name: $name,
            unit: $unit,
            description: $description,
            quantity: Quantity::$quantity,
            statistic: Statistic::$statistic,
            limits: |_settings, _by| {
                $($(if matches!(_by, $by) { return Some(_settings.$setting); })+)?
                None
            },
        }),*]
    };
}

/// Every kind of figure, in the pipeline's order.
pub const MEASURES: &[Measure] = {
    use Grouping::*;
    measures! {
        Avpp "transits" "" = Count(Ingested), "Transits at ingestion";
        Avpp "lost_share" "" = LostShare(Ingested) [All | Obmt => lost_at_ingestion],
            "Share of the transits lost at ingestion";
        Avext "transits" "" = Count(Prepared), "Bright transits at calibration preparation";
        Avext "lost_share" "" = LostShare(Prepared) [All => lost_at_extraction],
            "Share of the bright transits lost in reduction";
        Avcal "standards" "" = Value(Standards) [Unit => standards],
            "Transits of standards in a unit's median wavelength solution";
        Avcal "coverage" "" = Value(Coverage) [Unit => coverage],
            "Share of the CCD's width that they span";
        Avcal "unsolved_share" "" = Value(Unsolved) [Unit => unsolved_share],
            "Share of a unit's 24 configurations without a solution";
        Avcal "line_residual" "km/s" = Value(LineResidual) [Unit => line_residual_km_s],
            "Robust scatter of the lines about the wavelength solution";
        Avcal "jump" "km/s" = Value(Jump) [Epoch => jump_km_s],
            "Largest undeclared jump of the wavelength scale";
        Avcal "bad_attitude" "rev" = Value(BadAttitude) [Epoch => bad_attitude_revolutions],
            "Time in which the attitude is bad and not declared so";
        Avcal "rejected_lsfs" "" = Value(RejectedLineSpreads) [Epoch => rejected_lsfs],
            "Configurations whose fitted LSF is off centre or has no peak, and is not used";
        Avfe "transits" "" = Count(Extracted), "Transits at full extraction";
        Avfe "lost_share" "" = LostShare(Extracted) [All | Obmt => lost_at_extraction],
            "Share of the ingested transits lost in extraction";
        Avfe "snr" "" = Median(Snr), "Median signal-to-noise ratio of a CCD's sample";
        Avfe "background_residual" "" = Median(Background),
            "Median of the electrons in a pixel that the scatter map leaves at the ends of faint stars' windows";
        Avfe "uneven_background_share" "" = LostShare(UnevenBackground) [All => uneven_background_share],
            "Share of the windows whose ends show far more or less straylight than the scatter map";
        Avfe "hot_columns" "" = Value(HotColumns) [All => hot_columns],
            "Hot columns that bad_columns lacks; figures.csv gives their places and the windows that each lit";
        Avfe "teff_residual_median" "K" = Median(TeffResidual), "Median of DetermineAP's temperature less the catalogue's";
        Avfe "teff_residual_scatter" "K" = Scatter(TeffResidual), "Robust scatter of DetermineAP's temperature less the catalogue's";
        Avsta "transits" "" = Count(Analysed), "Transits at single-transit analysis";
        Avsta "lost_share" "" = LostShare(Analysed) [All | Obmt => lost_at_analysis],
            "Share of the extracted transits without a usable velocity";
        Avsta "flagged_transits" "" = Count(Flagged), "Transits with each flag";
        Avsta "method_difference" "km/s" = Median(MethodDifference) [Methods => method_difference_km_s],
            "Median difference between two methods";
        Avsta "method_scatter" "km/s" = Scatter(MethodDifference),
            "Robust scatter of the difference between two methods";
        Avsta "residual_median" "km/s" = Median(TransitResidual)
            [All | FovRow | Obmt => offset_km_s, Catalogue | GrvsMag => sample_offset_km_s],
            "Median of a transit's velocity less the known one";
        Avsta "residual_scatter" "km/s" = Scatter(TransitResidual) [All | FovRow | Obmt => transit_scatter_km_s],
            "Robust scatter of a transit's velocity less the known one";
        Avsta "residual_mean" "km/s" = Mean(TransitResidual), "Mean of a transit's velocity less the known one";
        Avsta "residual_deviation" "km/s" = Deviation(TransitResidual), "Standard deviation of a transit's velocity less the known one";
        Avsta "transits_by_magnitude" "" = Count(TransitCount), "Transits with a velocity, by external magnitude";
        Avsta "error_ratio" "" = Scatter(TransitPull) [All | GrvsMag => error_ratio],
            "External over internal precision of a transit";
        Avmta "sources" "" = Count(Published), "Sources by the first filter that they fail";
        Avmta "internal_precision" "km/s" = Median(SourceError), "Median error of the published sources";
        Avmta "internal_precision_scatter" "km/s" = Scatter(SourceError), "Robust scatter of the errors of the published sources";
        Avmta "lost_share" "" = LostShare(Published) [All => lost_sources],
            "Share of the stars with two ingested transits that are excluded or flagged for a fault of their data";
        Avmta "sources_by_transits" "" = Count(SourceCount), "Sources, by the number of their usable transits";
        Avmta "magnitude_median" "mag" = Median(MagnitudeResidual) [All => magnitude_offset], "Median of the internal less the external G_RVS";
        Avmta "magnitude_scatter" "mag" = Scatter(MagnitudeResidual) [All => magnitude_scatter], "Robust scatter of the internal less the external G_RVS";
        Avmta "residual_mean" "km/s" = Mean(SourceResidual), "Mean of a source's velocity less the known one";
        Avmta "expected_scatter" "km/s" = Median(KnownSourceError),
            "Median error of a known source's residual, the catalogue's included";
        Avmta "residual_median" "km/s" = Median(SourceResidual)
            [All => offset_km_s, Catalogue | GrvsMag => sample_offset_km_s],
            "Median of a source's velocity less the known one";
        Avmta "residual_scatter" "km/s" = Scatter(SourceResidual) [All => source_scatter_km_s],
            "Robust scatter of a source's velocity less the known one";
        Avmta "error_ratio" "" = Scatter(SourcePull) [All | GrvsMag => error_ratio],
            "External over internal precision of a source";
    }
};
