//! The stages that only raw data pass through, from ingestion to the calibrated spectra.

use std::collections::HashMap;

use triplet_proto::grouped;
use triplet_proto::v1::{self, Product};
use triplet_science::Pipeline;
use triplet_science::steps::calibration::{self};
use triplet_science::steps::full_extraction::FinalCalibrations;
use triplet_science::steps::ingestion::{
    self, CalibrationUnit, Circumstances, IngestedTransit, Mission, PlacedWindow, TrendingEpoch,
};
use triplet_science::steps::reduction::{NonUniformity, Reducer, ScatterMap};
use triplet_science::steps::verification::Summary;
use triplet_science::transit::{CalibratedTransit, DatedTransit, Rejection};

use crate::containment::contained;
use crate::failure::Failure;
use crate::products::{Inputs, Outputs};

/// One task of a raw dataset.
pub struct RawTask<'a> {
    pub pipeline: &'a Pipeline,
    pub mission: Mission,
    /// The unit or the epoch that it covers.
    pub key: i64,
    pub inputs: &'a Inputs,
}

impl RawTask<'_> {
    pub fn ingestion(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let recipe = self.pipeline.recipe();
        let batch = self.inputs.uploaded(Product::RawBatch, |it: v1::RawBatch| it.checked())?;
        let (ingested, circumstances) =
            ingestion::ingest_with_circumstances(batch, &self.mission, recipe);
        let by_unit = |windows: Vec<(CalibrationUnit, PlacedWindow)>| {
            windows.into_iter().map(|(unit, it)| (unit.0, it))
        };
        outputs.add(Product::VirtualObjects, by_unit(ingested.virtual_objects));
        outputs.add(Product::SpecialSequences, by_unit(ingested.special_sequences));
        // A unit without bright stars gets an empty part, so that it is calibrated and flagged.
        let accepted = ingested.transits.iter().filter(|it| it.windows.is_ok());
        for (unit, mut transits) in grouped(accepted.map(|it| (it.unit.0, it))) {
            transits.retain(|it| calibration::is_bright(it, &recipe.calibration));
            outputs.add_part(Product::BrightTransits, unit, &transits);
        }
        let transits = ingested.transits.iter().zip(&circumstances);
        outputs.add(Product::IngestedTransits, transits.map(|it| (0, it)));
        if !ingested.transits.is_empty() {
            let mut summary = Summary::default();
            ingested.transits.iter().for_each(|it| summary.add_ingested(it));
            outputs.add_part(Product::BatchSummaries, 0, &[summary]);
        }
        Ok(())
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
        let scatter = windows
            .iter()
            .filter_map(|window| calibration::make_scatter(&self.reducer(&models, &[]), window));
        outputs.add(Product::Scatter, scatter.map(|measured| (epoch, measured)));
        Ok(())
    }

    pub fn make_scatter_map(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (epoch, settings) =
            (TrendingEpoch(self.key as u32), &self.pipeline.recipe().calibration);
        let maps =
            calibration::make_scatter_maps(epoch, &self.inputs.items(Product::Scatter)?, settings);
        maps.iter().for_each(|map| outputs.calibrations().add_scatter_map(map));
        outputs.add_part(Product::ScatterMaps, self.key, &maps);
        Ok(())
    }

    pub fn calibration_preparation(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (models, maps) = (self.bias_models()?, self.scatter_maps()?);
        let reducer = self.reducer(&models, &maps);
        let bright: Vec<IngestedTransit> = self.inputs.items(Product::BrightTransits)?;
        let (mut calibrators, mut summary) = (Vec::new(), Summary::default());
        for transit in &bright {
            let prepare = || self.pipeline.prepare_calibrator(&reducer, transit);
            let prepared = contained(transit.transit.source_id, prepare).flatten();
            summary.add_prepared(prepared.as_ref().err().copied());
            calibrators.extend(prepared);
        }
        outputs.add_part(Product::Calibrators, self.key, &calibrators);
        outputs.add_part(Product::BatchSummaries, 0, &[summary]);
        Ok(())
    }

    pub fn calibration(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let (unit, calibrators) =
            (CalibrationUnit(self.key), self.inputs.items(Product::Calibrators)?);
        let references: HashMap<_, _> = self
            .inputs
            .uploaded(Product::ReferenceSpectra, |it: v1::ReferenceSpectra| it.checked())?;
        let found = self.pipeline.calibrate_unit(&self.mission, unit, calibrators, &references);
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
        outputs.add_part(Product::Summaries, self.key, &[summary]);
        outputs.calibrations().add_epoch(&found, &standards);
        outputs.add_part(Product::EpochCalibrations, self.key, &[found]);
        Ok(())
    }

    pub fn full_extraction(
        &self,
        summary: &mut Summary,
        outputs: &mut Outputs,
    ) -> Result<Vec<DatedTransit>, Failure> {
        let (models, maps) =
            (self.inputs.items(Product::BiasModels)?, self.inputs.items(Product::ScatterMaps)?);
        let epochs = self.inputs.items(Product::EpochCalibrations)?;
        let calibrations = FinalCalibrations {
            mission: &self.mission,
            reducer: self.reducer(&models, &maps),
            epochs: &epochs,
        };
        let (mut extracted, mut uncalibrated) = (Vec::new(), Vec::new());
        let transits: Vec<(IngestedTransit, Circumstances)> =
            self.inputs.items(Product::IngestedTransits)?;
        for (ingested, circumstances) in transits {
            let extract = || self.pipeline.extract_raw(&calibrations, ingested.clone());
            let calibrated = contained(ingested.transit.source_id, extract).unwrap_or_else(|why| {
                CalibratedTransit { transit: ingested.transit.clone(), extraction: Err(why) }
            });
            if ingested.windows.is_ok() {
                summary.add_extracted(&calibrated);
            }
            let bjd_tdb = circumstances.bjd_tdb;
            if matches!(calibrated.extraction, Err(Rejection::Uncalibrated)) {
                uncalibrated.push((ingested, circumstances));
            }
            extracted.push(DatedTransit { calibrated, bjd_tdb });
        }
        outputs.add_part(Product::UncalibratedTransits, 0, &uncalibrated);
        Ok(extracted)
    }

    fn reducer<'a>(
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

    fn bias_models(&self) -> Result<Vec<NonUniformity>, Failure> {
        let is_needed = self.pipeline.recipe().reduction.bias_non_uniformity;
        required(
            self.inputs.items(Product::BiasModels)?,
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
