//! What each stage adds to a summary.

use std::collections::BTreeMap;

use super::quantities::{Group, Grouping, KEPT, Quantity};
use super::{Summary, attitude, jumps, losses};
use crate::instrument::Configuration;
use crate::numerics::statistics::median;
use crate::recipe::Verification;
use crate::steps::calibration::{
    EpochCalibration, StandardTransit, UnitCalibration, WavelengthSolution,
};
use crate::steps::full_extraction::WindowEnds;
use crate::steps::ingestion::{IngestedTransit, KnownVelocity};
use crate::steps::mta::SourceResult;
use crate::transit::{CalibratedTransit, Extraction, Rejection, Transit, TransitResult};
use crate::units::{Obmt, RadialVelocity};

/// A group takes no more of one star's residuals. Near a pole of the scan, one binary or one wrong
/// entry in a catalogue would otherwise fill it.
const TRANSITS_PER_STAR: usize = 3;
/// A fainter star may be lost for want of photons, and its external magnitude is a poor one.
const WELL_MEASURED_GRVS_MAG: f64 = 12.0;

impl Summary {
    /// AVPP: one transit after ingestion.
    pub fn add_ingested(&mut self, ingested: &IngestedTransit) {
        self.count_outcome(Quantity::Ingested, ingested.windows.as_ref().err().copied());
    }

    /// AVEXT: one bright transit, and why it could not be prepared.
    pub fn add_prepared(&mut self, rejection: Option<Rejection>) {
        self.count_outcome(Quantity::Prepared, rejection);
        self.tally((Quantity::Prepared, Group::ALL), [rejection.is_some().into(), 1]);
    }

    /// AVFE: what became of a transit that passed ingestion, or of a reduced spectrum.
    pub fn add_extracted(&mut self, CalibratedTransit { transit, extraction }: &CalibratedTransit) {
        // Each daily run tries an uncalibrated transit again, so it is counted with its star.
        let rejection = extraction.as_ref().err().copied();
        if rejection != Some(Rejection::Uncalibrated) {
            self.count_outcome(Quantity::Extracted, rejection);
        }
        let Ok(Extraction { spectra, .. }) = extraction else { return };
        let snr = spectra[spectra.len() / 2].snr();
        self.sample(Quantity::Snr, transit.grvs_mag.map_or(Group::ALL, Group::magnitude), snr);
    }

    /// AVFE: what the dark ends of a transit's windows hold.
    pub(crate) fn add_window_ends(&mut self, transit: &Transit, windows: &[WindowEnds]) {
        self.lit_columns.add(windows);
        for group in [Group::ALL].into_iter().chain(transit.obmt.map(Group::time)) {
            for ends in windows {
                self.tally(
                    (Quantity::UnevenBackground, group.clone()),
                    [ends.map_failure().is_some().into(), 1],
                );
                self.sample(
                    Quantity::Background,
                    group.clone(),
                    ends.map_residual().unwrap_or(f64::NAN),
                );
            }
        }
    }

    /// With the hot columns that all its windows show.
    pub(super) fn with_hot_columns(mut self) -> Self {
        let hot = self.lit_columns.hot();
        if self.losses.contains_key(&(Quantity::UnevenBackground, Group::ALL)) {
            self.set(Quantity::HotColumns, Group::ALL, hot.len() as f64);
        }
        for (ccd, columns, windows) in hot {
            let label = format!("{ccd}, columns {} to {}", columns.start(), columns.end());
            self.set(Quantity::HotColumns, Group::named(Grouping::Columns, label), windows as f64);
        }
        self
    }

    /// AVFE: the temperature that DetermineAP has found for a star that a catalogue lists.
    pub(crate) fn add_vote(&mut self, found_teff_k: f64, listed_teff_k: f64) {
        for group in [Group::ALL, Group::number(Grouping::Teff, found_teff_k)] {
            self.sample(Quantity::TeffResidual, group, found_teff_k - listed_teff_k);
        }
    }

    /// The LSFs of an epoch that had `least_spectra` among its `units`, and yet are not used.
    pub fn add_line_spreads(
        &mut self,
        found: &EpochCalibration,
        units: &[UnitCalibration],
        least_spectra: usize,
    ) {
        let is_rejected = |it: &Configuration| {
            let spectra: usize =
                units.iter().map(|unit| unit.solutions[it.index()].line_spread_spectra).sum();
            spectra >= least_spectra
                && found.trends[it.index()].as_ref().is_some_and(|it| it.line_spread.is_none())
        };
        let Some(span) = units
            .iter()
            .map(|it| it.span)
            .reduce(|a, b| (Obmt(a.0.0.min(b.0.0)), Obmt(a.1.0.max(b.1.0))))
        else {
            return;
        };
        let rejected = Configuration::all().filter(is_rejected).count();
        self.set(Quantity::RejectedLineSpreads, Group::epoch(found.epoch, span), rejected as f64);
    }

    /// The wavelength calibration of one epoch, with its `standards` in order of time. If it `is_open`,
    /// more data may come, and its last unit is not judged.
    pub fn add_epoch(
        &mut self,
        units: &[UnitCalibration],
        standards: &[StandardTransit],
        is_open: bool,
        settings: &Verification,
    ) {
        let (Some(first), Some(last)) =
            (units.iter().min_by_key(|it| it.unit), units.iter().max_by_key(|it| it.unit))
        else {
            return;
        };
        units
            .iter()
            .filter(|it| !is_open || it.unit != last.unit)
            .for_each(|unit| self.add_unit(unit));

        let span = (first.span.0, last.span.1);
        let (bad_intervals, sound) = attitude::bad_intervals(standards, span, settings);
        let jumps = jumps::find(&sound, settings);
        let epoch = Group::epoch(first.unit.epoch(), span);
        let largest = jumps.iter().map(|it| it.size_km_s.abs()).fold(0.0, f64::max);
        let revolutions = bad_intervals.iter().fold(0.0, |sum, it| sum + it.end.0 - it.start.0);
        self.set(Quantity::Jump, epoch.clone(), largest);
        self.set(Quantity::BadAttitude, epoch, revolutions);
        self.proposals.extend(jumps.into_iter().chain(bad_intervals));
    }

    /// AVSTA and AVMTA: one star, and its velocity from the ground if it has one.
    pub fn add_source(
        &mut self,
        source: &SourceResult,
        known: Option<&KnownVelocity>,
        settings: &Verification,
    ) {
        let (internal, external) = (source.magnitude.map(|it| it.mag), source.external_grvs_mag());
        let mag = internal.or(external);
        self.add_census(source, internal, external);
        let groups = |known: &KnownVelocity| {
            let catalogue = Group::named(Grouping::Catalogue, &*known.catalogue);
            [catalogue].into_iter().chain(mag.map(Group::wide_magnitude))
        };
        // The instrument is judged on stars whose photons do not limit them.
        let is_bright = external.or(internal).is_some_and(|mag| mag <= settings.bright_grvs_mag);

        source.transits.iter().for_each(|result| self.add_fate(result));
        let mut velocities = BTreeMap::<Group, Vec<RadialVelocity>>::new();
        for result in source.transits.iter().filter(|it| it.analysis.is_some()) {
            self.add_analysed(result);
            let velocity = result.velocity().filter(|_| result.rejected_because.is_none());
            let Some((velocity, known)) = velocity.zip(known) else { continue };
            let transit = &result.transit;
            let place =
                transit.fov.zip(transit.row).map(|(fov, row)| format!("FoV {fov} row {row}"));
            let place = place.map(|label| Group::named(Grouping::FovRow, label));
            let of_instrument =
                [Some(Group::ALL), place, transit.obmt.map(Group::time)].into_iter().flatten();
            for group in groups(known).chain(of_instrument.filter(|_| is_bright)) {
                velocities.entry(group).or_default().push(velocity);
            }
        }
        for ((group, velocities), known) in velocities.into_iter().zip(known.into_iter().cycle()) {
            let step =
                if group == Group::ALL { 1 } else { velocities.len().div_ceil(TRANSITS_PER_STAR) };
            for velocity in velocities.into_iter().step_by(step) {
                self.add_residual(
                    [Quantity::TransitResidual, Quantity::TransitPull],
                    group.clone(),
                    velocity,
                    known,
                );
            }
        }

        let failed = source.excluded_because.first().map_or(KEPT, Into::into);
        self.count(Quantity::Published, Group::reason(failed));
        let Some(velocity) = source.velocity.filter(|_| failed == KEPT) else { return };
        self.sample(
            Quantity::SourceError,
            mag.map_or(Group::ALL, Group::magnitude),
            velocity.error_km_s,
        );
        let Some(known) = known else { return };
        for group in groups(known).chain(is_bright.then_some(Group::ALL)) {
            self.sample(
                Quantity::KnownSourceError,
                group.clone(),
                velocity.error_km_s.hypot(known.error_km_s),
            );
            self.add_residual(
                [Quantity::SourceResidual, Quantity::SourcePull],
                group,
                velocity,
                known,
            );
        }
    }

    /// A star's transits in the histograms, its photometry, and whether it was lost.
    fn add_census(&mut self, source: &SourceResult, internal: Option<f64>, external: Option<f64>) {
        self.count(
            Quantity::SourceCount,
            Group::number(Grouping::Transits, source.used_transits().count() as f64),
        );
        let Some(external) = external else { return };
        for _ in source.transits.iter().filter(|it| it.velocity().is_some()) {
            self.count(Quantity::TransitCount, Group::magnitude(external));
        }
        let overall = (external <= WELL_MEASURED_GRVS_MAG).then_some(Group::ALL);
        for group in overall.into_iter().chain([Group::wide_magnitude(external)]) {
            self.sample(
                Quantity::MagnitudeResidual,
                group.clone(),
                internal.unwrap_or(f64::NAN) - external,
            );
            if let Some(is_lost) = losses::is_source_lost(source) {
                self.tally((Quantity::Published, group), [is_lost.into(), 1]);
            }
        }
    }

    fn add_unit(&mut self, UnitCalibration { unit, span, solutions, .. }: &UnitCalibration) {
        let wavelengths = solutions.iter().map(|it| &it.wavelength);
        let typical =
            |of: fn(&WavelengthSolution) -> Option<f64>| median(wavelengths.clone().filter_map(of));
        let unsolved = wavelengths.clone().filter(|it| it.coefficients.is_err()).count();
        for (quantity, value) in [
            (Quantity::Standards, typical(|it| Some(it.standards as f64))),
            (Quantity::Coverage, typical(|it| Some(it.coverage))),
            (Quantity::Unsolved, unsolved as f64 / solutions.len() as f64),
            (Quantity::LineResidual, typical(|it| it.line_scatter_km_s)),
        ] {
            self.set(quantity, Group::unit(*unit, *span), value);
        }
    }

    /// Losses are read from the catalogue, where a transit that has been made good is none.
    fn add_fate(&mut self, result: &TransitResult) {
        if result.rejected_because == Some(Rejection::Uncalibrated) {
            self.count_outcome(Quantity::Extracted, result.rejected_because);
        }
        for (stage, is_lost) in losses::stages(result.rejected_because) {
            for group in [Group::ALL].into_iter().chain(result.transit.obmt.map(Group::time)) {
                self.tally((stage, group), [is_lost.into(), 1]);
            }
        }
    }

    fn add_analysed(&mut self, result: &TransitResult) {
        let Some(analysis) = &result.analysis else { return };
        self.count_outcome(Quantity::Analysed, result.rejected_because);
        analysis.flags.iter().for_each(|flag| self.count(Quantity::Flagged, Group::reason(flag)));
        let (fou, dir, mdm) = (&analysis.rv_fou, &analysis.rv_dir, &analysis.rv_mdm);
        let pairs =
            [("RvFou - RvDir", fou, dir), ("RvFou - RVMDM", fou, mdm), ("RvDir - RVMDM", dir, mdm)];
        for (label, one, other) in pairs.into_iter().filter(|_| analysis.flags.is_empty()) {
            if let Some((one, other)) = one.merged.zip(other.merged) {
                self.sample(
                    Quantity::MethodDifference,
                    Group::named(Grouping::Methods, label),
                    one.km_s - other.km_s,
                );
            }
        }
    }

    fn add_residual(
        &mut self,
        [residual, pull]: [Quantity; 2],
        group: Group,
        velocity: RadialVelocity,
        known: &KnownVelocity,
    ) {
        let residual_km_s = velocity.km_s - known.km_s;
        if group.by != Grouping::Obmt {
            self.sample(
                pull,
                group.clone(),
                residual_km_s / velocity.error_km_s.hypot(known.error_km_s),
            );
        }
        self.sample(residual, group, residual_km_s);
    }

    fn count_outcome(&mut self, quantity: Quantity, rejection: Option<Rejection>) {
        self.count(quantity, Group::reason(rejection.map_or(KEPT, Into::into)));
    }
}
