//! Ingestion: each window gets its time, field angles and bias level, and the paper's filters are
//! applied ("Extraction of the input data information", "Selections applied to the input data").

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::raw::{AuxiliaryStar, Mission, RawBatch, RawTransit, Source};
use super::{
    Astrometry, Attitude, CalibrationUnit, Circumstances, Ephemeris, NEIGHBOUR_REACH_ARCSEC,
    Neighbour, Series, Supplement,
};
use crate::instrument::{Ccd, FieldAngles, Outline, Track, Window};
use crate::numerics::statistics::median_of_counts;
use crate::recipe::Recipe;
use crate::transit::{Rejection, Transit};
use crate::units::Obmt;

/// A window, with the circumstances that its reduction depends on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlacedWindow {
    /// The counts.
    pub window: Window,
    /// When its middle crossed the fiducial line.
    pub obmt: Obmt,
    /// The uniform bias at that time, from the prescans.
    pub bias_adu: f64,
    /// The Sun's azimuth, in turns.
    pub solar_phase: f64,
    /// The path of its star, if it has one.
    pub track: Track,
}

/// A transit after ingestion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IngestedTransit {
    /// Which transit it is.
    pub transit: Transit,
    /// The unit that it falls in.
    pub unit: CalibrationUnit,
    /// From the source list, or else from the spacecraft.
    pub external_grvs_mag: f64,
    /// What the auxiliary catalogues say of its star.
    pub star: AuxiliaryStar,
    /// The transit's three windows, or why it was filtered out.
    pub windows: Result<Vec<PlacedWindow>, Rejection>,
}

/// A batch after ingestion.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ingested {
    /// Every transit of the batch.
    pub transits: Vec<IngestedTransit>,
    /// The usable windows on empty sky.
    pub virtual_objects: Vec<(CalibrationUnit, PlacedWindow)>,
    /// The usable windows that hold only bias.
    pub special_sequences: Vec<(CalibrationUnit, PlacedWindow)>,
}

/// Ingests one batch.
pub fn ingest(batch: RawBatch, mission: &Mission, recipe: &Recipe) -> Ingested {
    ingest_with_circumstances(batch, &Supplement::default(), mission, recipe).0
}

/// Ingests one batch, and gives the circumstances of each of its transits too.
pub fn ingest_with_circumstances(
    mut batch: RawBatch,
    supplement: &Supplement,
    mission: &Mission,
    recipe: &Recipe,
) -> (Ingested, Vec<Circumstances>) {
    let transits = std::mem::take(&mut batch.transits);
    let virtual_objects = std::mem::take(&mut batch.virtual_objects);
    let special_sequences = std::mem::take(&mut batch.special_sequences);
    let levels = |bursts: &Vec<(Obmt, Vec<u16>)>| {
        bursts.iter().map(|(time, adu)| (*time, median_of_counts(adu))).collect()
    };
    let bias = batch.prescans.iter().map(|(&ccd, bursts)| (ccd, levels(bursts))).collect();
    let ingestion = Ingestion { batch: &batch, supplement, bias, mission, recipe };
    let with_unit = |placed: PlacedWindow| (ingestion.unit(placed.obmt), placed);
    let with_circumstances = |(place, raw): (usize, RawTransit)| {
        let outlines = supplement.outlines.get(place).cloned().flatten();
        let outlines = outlines.filter(|_| raw.is_overlapped && recipe.reduction.deblend);
        let transit = ingestion.transit(raw, outlines.is_some());
        let circumstances = ingestion.circumstances(&transit, outlines);
        (transit, circumstances)
    };
    let (transits, circumstances) =
        transits.into_iter().enumerate().map(with_circumstances).unzip();
    let ingested = Ingested {
        transits,
        virtual_objects: (virtual_objects.into_iter())
            .filter_map(|window| ingestion.on_sky(window).ok())
            .map(with_unit)
            .collect(),
        // These are taken during calibration periods, which may be bad intervals for all else.
        special_sequences: (special_sequences.into_iter())
            .filter_map(|window| ingestion.with_bias(window).ok())
            .map(with_unit)
            .collect(),
    };
    (ingested, circumstances)
}

struct Ingestion<'a> {
    batch: &'a RawBatch,
    supplement: &'a Supplement,
    bias: HashMap<Ccd, Series<f64>>,
    mission: &'a Mission,
    recipe: &'a Recipe,
}

impl Ingestion<'_> {
    fn transit(&self, raw: RawTransit, can_be_deblended: bool) -> IngestedTransit {
        let RawTransit { transit_id, source_id, fov, onboard_grvs_mag, is_overlapped, windows } =
            raw;
        let settings = &self.recipe.selection;
        let (obmt, row) = (self.middle_time(&windows[1]), windows[1].ccd.row);
        let source = self.batch.sources.get(&source_id).copied().unwrap_or_default();
        let external_grvs_mag = self.listed_grvs_mag(source_id).unwrap_or(onboard_grvs_mag);
        let corrections = self.batch.corrections.get(&(fov, row));
        let correction =
            corrections.and_then(|series| series.at(obmt, settings.max_correction_gap_s));

        let select = || {
            require(external_grvs_mag <= settings.faint_external_grvs_mag, Rejection::TooFaint)?;
            require(!is_overlapped || can_be_deblended, Rejection::Overlapped)?;
            let astrometry = source.astrometry.ok_or(Rejection::NoAstrometry)?;
            let placed = windows.into_iter().map(|window| self.on_star(window, &astrometry, fov));
            let placed = placed.collect::<Result<_, _>>()?;
            require(correction.is_some(), Rejection::NoBarycentricCorrection)?;
            Ok(placed)
        };
        IngestedTransit {
            transit: Transit {
                source_id,
                transit_id,
                obmt: Some(obmt),
                fov: Some(fov),
                row: Some(row),
                barycentric_correction_km_s: correction,
                ..Transit::default()
            },
            unit: self.unit(obmt),
            external_grvs_mag,
            star: self.mission.stars.get(&source_id).copied().unwrap_or_default(),
            windows: select(),
        }
    }

    /// Gaia's own photometry is preferred.
    fn listed_grvs_mag(&self, source_id: i64) -> Option<f64> {
        let from_the_ground = || self.batch.sources.get(&source_id)?.photometry.external_grvs_mag();
        self.supplement.gaia_grvs_mags.get(&source_id).copied().or_else(from_the_ground)
    }

    fn circumstances(
        &self,
        ingested: &IngestedTransit,
        outlines: Option<[Outline; 3]>,
    ) -> Circumstances {
        let Transit { source_id, obmt, .. } = ingested.transit;
        let star = self.batch.sources.get(&source_id).and_then(|it| it.astrometry);
        let neighbours =
            star.filter(|_| self.recipe.reduction.deblend).map(|it| self.neighbours(ingested, &it));
        Circumstances {
            bjd_tdb: star
                .zip(obmt)
                .and_then(|(star, obmt)| star.bjd_tdb(obmt, &self.ephemeris(obmt).ok()?)),
            outlines,
            neighbours: neighbours.unwrap_or_default(),
        }
    }

    /// The stars of the source list that have a magnitude, and whose light may reach a transit's windows.
    fn neighbours(
        &self,
        IngestedTransit { transit, windows, .. }: &IngestedTransit,
        star: &Astrometry,
    ) -> Vec<Neighbour> {
        let [along_rad, across_rad] = NEIGHBOUR_REACH_ARCSEC.map(|it| (it / 3600.0).to_radians());
        let neighbour = |(&source_id, source): (&i64, &Source)| {
            let other = source
                .astrometry
                .filter(|it| it.is_within(2.0 * NEIGHBOUR_REACH_ARCSEC[0], star))?;
            let windows = windows.as_ref().ok().filter(|_| source_id != transit.source_id)?;
            let track = |placed| self.track(placed, &other, transit.fov?).ok();
            let (own, beside) = (windows[1].track.first, track(&windows[1])?.first);
            if (beside.eta - own.eta).abs() > along_rad
                || (beside.zeta - own.zeta).abs() > across_rad
            {
                return None;
            }
            let tracks = windows.iter().map(track).collect::<Option<_>>()?;
            Some(Neighbour { source_id, grvs_mag: self.listed_grvs_mag(source_id)?, tracks })
        };
        let mut found = Vec::from_iter(self.batch.sources.iter().filter_map(neighbour));
        found.sort_by_key(|it| it.source_id);
        found
    }

    fn on_star(
        &self,
        window: Window,
        star: &Astrometry,
        fov: u8,
    ) -> Result<PlacedWindow, Rejection> {
        let placed = self.on_sky(window)?;
        Ok(PlacedWindow { track: self.track(&placed, star, fov)?, ..placed })
    }

    /// The path of a star while a window is observed.
    fn track(&self, placed: &PlacedWindow, star: &Astrometry, fov: u8) -> Result<Track, Rejection> {
        let direction = star.direction(placed.obmt, &self.ephemeris(placed.obmt)?);
        let angles = |line: f64| -> Result<FieldAngles, Rejection> {
            let attitude = self.attitude(self.line_time(&placed.window, line))?;
            Ok(attitude.field_angles(&direction, fov, self.mission.instrument.basic_angle_rad))
        };
        let steps = (placed.window.lines() - 1) as f64;
        let (first, last) = (angles(0.0)?, angles(steps)?);
        let step = FieldAngles {
            eta: (last.eta - first.eta) / steps,
            zeta: (last.zeta - first.zeta) / steps,
        };
        Ok(Track { first, step })
    }

    fn on_sky(&self, window: Window) -> Result<PlacedWindow, Rejection> {
        let obmt = self.middle_time(&window);
        require(!self.mission.timeline.is_bad(obmt), Rejection::BadInterval)?;
        let solar_phase = self.attitude(obmt)?.solar_phase(&self.ephemeris(obmt)?);
        Ok(PlacedWindow { solar_phase, ..self.with_bias(window)? })
    }

    fn with_bias(&self, window: Window) -> Result<PlacedWindow, Rejection> {
        let (obmt, gap_s) = (self.middle_time(&window), self.recipe.selection.max_prescan_gap_s);
        let levels = self.bias.get(&window.ccd).ok_or(Rejection::NoPrescan)?;
        let level = levels.at(obmt, gap_s).or_else(|| levels.nearest(obmt, gap_s / 2.0));
        let bias_adu = level.ok_or(Rejection::NoPrescan)?;
        Ok(PlacedWindow { window, obmt, bias_adu, solar_phase: 0.0, track: Track::default() })
    }

    /// When a line crossed the fiducial line, which is half an exposure before it was read.
    fn line_time(&self, window: &Window, line: f64) -> Obmt {
        let instrument = &self.mission.instrument;
        window
            .readout_obmt
            .plus_seconds(line * instrument.tdi_period_s - instrument.exposure_s / 2.0)
    }

    fn middle_time(&self, window: &Window) -> Obmt {
        self.line_time(window, (window.lines() - 1) as f64 / 2.0)
    }

    fn unit(&self, time: Obmt) -> CalibrationUnit {
        self.mission.timeline.unit(time, self.recipe.calibration.unit_revolutions)
    }

    fn attitude(&self, time: Obmt) -> Result<Attitude, Rejection> {
        let around = self.batch.attitude.around(time, self.recipe.selection.max_attitude_gap_s);
        around
            .map(|(first, second, share)| first.towards(second, share))
            .ok_or(Rejection::NoAttitude)
    }

    fn ephemeris(&self, time: Obmt) -> Result<Ephemeris, Rejection> {
        let around = self.batch.ephemeris.around(time, self.recipe.selection.max_ephemeris_gap_s);
        around
            .map(|(first, second, share)| first.towards(second, share))
            .ok_or(Rejection::NoEphemeris)
    }
}

fn require(holds: bool, otherwise: Rejection) -> Result<(), Rejection> {
    if holds { Ok(()) } else { Err(otherwise) }
}
