//! The stages that only raw data pass through, from ingestion to the calibrations.

use std::collections::HashMap;

use triplet_proto::v1::{self};
use triplet_proto::work::Product;
use triplet_proto::{grouped, instrument_digest};
use triplet_science::Pipeline;
use triplet_science::steps::calibration::{self, Scatter, Trails};
use triplet_science::steps::deblending::{self, Member, ProfileSample};
use triplet_science::steps::ingestion::{
    self, CalibrationUnit, Circumstances, Ingested, IngestedTransit, Mission, PlacedWindow,
    TrendingEpoch,
};
use triplet_science::steps::reduction::{ChargeTraps, NonUniformity, Reducer, ScatterMap};
use triplet_science::steps::verification::Summary;

use crate::containment::contained;
use crate::failure::Failure;
use crate::products::{Inputs, Outputs};
use crate::tables::Tables;

/// One task of a raw dataset.
pub struct RawTask<'a> {
    pub pipeline: &'a Pipeline,
    pub tables: &'a Tables,
    pub mission: &'a Mission,
    /// The unit or the epoch that it covers.
    pub key: i64,
    pub inputs: &'a Inputs,
}

impl RawTask<'_> {
    /// A transit that stands alone is not handed on: to ingest it again costs less than to store it.
    pub fn ingestion(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let mut summary = Summary::default();
        for (upload, batch) in self.inputs.each(Product::RawBatch) {
            let (ingested, circumstances) = self.ingest(&batch)?;
            if self.tables.given.is_none() {
                self.hand_to_calibration(&ingested, &circumstances, outputs);
            }
            ingested.transits.iter().for_each(|it| summary.add_ingested(it));
            let overlapped =
                Vec::from_iter(members(upload, ingested, circumstances).filter(is_overlapped));
            outputs.add(
                Product::OverlappedTransits,
                overlapped.iter().flat_map(deblending::time_slots),
            );
        }
        if summary != Summary::default() {
            outputs.add_part(Product::BatchSummaries, 0, &[summary]);
        }
        Ok(())
    }

    /// The transits of one batch that need no deblending.
    pub fn lone_transits(&self, upload: i64, batch: &Inputs) -> Result<Vec<Member>, Failure> {
        let (ingested, circumstances) = self.ingest(batch)?;
        Ok(members(upload, ingested, circumstances).filter(|it| !is_overlapped(it)).collect())
    }

    fn ingest(&self, batch: &Inputs) -> Result<(Ingested, Vec<Circumstances>), Failure> {
        let (batch, supplement) =
            batch.uploaded(Product::RawBatch, |it: v1::RawBatch| it.checked_with_supplement())?;
        let recipe = self.pipeline.recipe();
        Ok(ingestion::ingest_with_circumstances(batch, &supplement, self.mission, recipe))
    }

    fn hand_to_calibration(
        &self,
        ingested: &Ingested,
        circumstances: &[Circumstances],
        outputs: &mut Outputs,
    ) {
        outputs.add(
            Product::VirtualObjects,
            ingested.virtual_objects.iter().map(|(unit, it)| (unit.0, it)),
        );
        outputs.add(
            Product::SpecialSequences,
            ingested.special_sequences.iter().map(|(unit, it)| (unit.0, it)),
        );
        let each = ingested.transits.iter().zip(circumstances);
        let accepted = each
            .filter(|(it, circumstances)| it.windows.is_ok() && circumstances.outlines.is_none());
        // A unit without bright stars gets an empty part, so that it is calibrated and flagged.
        for (unit, mut transits) in grouped(accepted.map(|(it, _)| (it.unit.0, it))) {
            transits.retain(|it| calibration::is_bright(it, &self.pipeline.recipe().calibration));
            outputs.add_part(Product::BrightTransits, unit, &transits);
        }
    }

    pub fn bias_non_uniformity(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let windows = self.inputs.items(Product::SpecialSequences)?;
        let models = calibration::fit_non_uniformity(CalibrationUnit(self.key), &windows);
        models.iter().for_each(|model| outputs.calibrations().add_non_uniformity(model));
        outputs.add_part(Product::BiasModels, self.key, &models);
        Ok(())
    }

    pub fn make_scatter(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (models, epoch) = (self.bias_models()?, CalibrationUnit(self.key).epoch().0.into());
        let windows: Vec<PlacedWindow> = self.inputs.items(Product::VirtualObjects)?;
        let (reducer, seeks_traps) =
            (self.reducer(&models, &[]), self.pipeline.recipe().reduction.charge_traps);
        let measure = |window| {
            let trails = seeks_traps.then(|| Trails::of(&reducer, window)).flatten();
            Some((epoch, (calibration::make_scatter(&reducer, window)?, trails)))
        };
        outputs.add(Product::Scatter, windows.iter().filter_map(measure));
        Ok(())
    }

    pub fn make_scatter_map(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (epoch, settings) =
            (TrendingEpoch(self.key as u32), &self.pipeline.recipe().calibration);
        let measured: Vec<(Scatter, Option<Trails>)> = self.inputs.items(Product::Scatter)?;
        let (scatter, trails): (Vec<_>, Vec<_>) = measured.into_iter().unzip();
        if let Some(traps) =
            calibration::fit_charge_traps(epoch, &Vec::from_iter(trails.into_iter().flatten()))
        {
            outputs.calibrations().charge_traps.push(traps.into());
            outputs.add_part(Product::ChargeTraps, self.key, &[traps]);
        }
        let maps = calibration::make_scatter_maps(epoch, &scatter, settings);
        maps.iter().for_each(|map| outputs.calibrations().add_scatter_map(map));
        outputs.add_part(Product::ScatterMaps, self.key, &maps);
        Ok(())
    }

    pub fn calibration_preparation(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (models, maps) = (self.bias_models()?, self.scatter_maps()?);
        let reducer = self.reducer(&models, &maps);
        let epoch = CalibrationUnit(self.key).epoch();
        let traps: Vec<ChargeTraps> = self.inputs.items(Product::ChargeTraps)?;
        let (traps, mut summary) = (traps.iter().find(|it| it.epoch == epoch), Summary::default());
        // Parts stay as their batches cut them, so the calibrations do not depend on the size of tasks.
        for (_, bright) in self.inputs.each(Product::BrightTransits) {
            let (mut calibrators, mut samples) = (Vec::new(), Vec::new());
            for transit in &bright.items::<IngestedTransit>(Product::BrightTransits)? {
                let prepare = || self.pipeline.prepare_calibrator_with(traps, &reducer, transit);
                let prepared = contained(transit.transit.source_id, prepare).flatten();
                summary.add_prepared(prepared.as_ref().err().copied());
                if let (Ok(calibrator), Ok(windows), true) =
                    (&prepared, &transit.windows, reducer.recipe.reduction.deblend)
                {
                    samples.extend(calibrator.spectra.iter().flat_map(|spectrum| {
                        let window = &windows[usize::from(spectrum.configuration.ccd.strip - 1)];
                        ProfileSample::of(&reducer, window, spectrum)
                    }));
                }
                calibrators.extend(prepared);
            }
            outputs.add(Product::ProfileSamples, samples.iter().map(|it| (epoch.0.into(), it)));
            outputs.add_part(Product::Calibrators, self.key, &calibrators);
        }
        outputs.add_part(Product::BatchSummaries, 0, &[summary]);
        Ok(())
    }

    pub fn across_scan_profile(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let samples = self.inputs.items(Product::ProfileSamples)?;
        let profiles = deblending::fit_profiles(TrendingEpoch(self.key as u32), samples);
        outputs.calibrations().across_scan.extend(profiles.iter().map(Into::into));
        outputs.add_part(Product::AcrossScanProfiles, self.key, &profiles);
        Ok(())
    }

    pub fn calibration(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (unit, calibrators) =
            (CalibrationUnit(self.key), self.inputs.items(Product::Calibrators)?);
        let references: HashMap<_, _> = self
            .inputs
            .uploaded(Product::ReferenceSpectra, |it: v1::ReferenceSpectra| it.checked())?;
        let found = self.pipeline.calibrate_unit(self.mission, unit, calibrators, &references);
        outputs.calibrations().add_unit(&found);
        outputs.add_part(Product::UnitCalibrations, unit.epoch().0.into(), &[found]);
        Ok(())
    }

    /// An epoch that `is_open` may have too few standards as yet. Its transits then wait.
    pub fn trending(&self, is_open: bool, outputs: &mut Outputs) -> Result<(), Failure> {
        let (units, recipe) =
            (self.inputs.items(Product::UnitCalibrations)?, self.pipeline.recipe());
        let (found, standards) = match calibration::trend(
            units.clone(),
            &self.mission.instrument,
            &recipe.calibration,
        ) {
            Err(_) if is_open => return Ok(()),
            trended => trended.map_err(Failure::permanent)?,
        };
        let mut summary = Summary::default();
        summary.add_epoch(&units, &standards, is_open, &recipe.verification);
        summary.add_line_spreads(&found, &units, recipe.calibration.min_line_spread_spectra);
        outputs.add_part(Product::Summaries, self.key, &[summary]);
        outputs.calibrations().instrument_digest = instrument_digest(&self.mission.instrument);
        outputs.calibrations().add_epoch(&found, &standards);
        outputs.add_part(Product::EpochCalibrations, self.key, &[found]);
        Ok(())
    }

    /// For each CCD, the one of `models` that is nearest in time to a unit.
    pub fn nearest_bias(
        &self,
        models: &[NonUniformity],
        unit: CalibrationUnit,
    ) -> Vec<NonUniformity> {
        NonUniformity::nearest(
            models,
            unit,
            &self.mission.timeline,
            self.pipeline.recipe().calibration.unit_revolutions,
        )
    }

    pub fn reducer<'a>(
        &'a self,
        non_uniformity: &'a [NonUniformity],
        scatter_maps: &'a [ScatterMap],
    ) -> Reducer<'a> {
        Reducer {
            instrument: &self.mission.instrument,
            recipe: self.pipeline.recipe(),
            non_uniformity,
            scatter_maps,
        }
    }

    /// Those that serve the task's unit.
    fn bias_models(&self) -> Result<Vec<NonUniformity>, Failure> {
        let is_needed = self.pipeline.recipe().reduction.bias_non_uniformity;
        required(
            self.nearest_bias(&self.inputs.items(Product::BiasModels)?, CalibrationUnit(self.key)),
            is_needed,
            "special sequence",
            "bias_non_uniformity",
        )
    }

    fn scatter_maps(&self) -> Result<Vec<ScatterMap>, Failure> {
        let is_needed = self.pipeline.recipe().reduction.background;
        required(
            self.inputs.items(Product::ScatterMaps)?,
            is_needed,
            "virtual object",
            "background",
        )
    }
}

fn members(
    upload: i64,
    ingested: Ingested,
    circumstances: Vec<Circumstances>,
) -> impl Iterator<Item = Member> {
    let each = ingested.transits.into_iter().zip(circumstances);
    each.map(move |(transit, circumstances)| Member {
        upload,
        ..Member::new(transit, circumstances)
    })
}

fn is_overlapped(member: &Member) -> bool {
    member.circumstances.outlines.is_some() && member.ingested.windows.is_ok()
}

fn required<T>(
    found: Vec<T>,
    is_needed: bool,
    made_from: &str,
    step: &str,
) -> Result<Vec<T>, Failure> {
    if found.is_empty() && is_needed {
        return Err(Failure::permanent(format!(
            "the dataset has no usable {made_from}; add some, with prescans and attitude around them, \
             or set reduction.{step} = false in the recipe"
        )));
    }
    Ok(found)
}
