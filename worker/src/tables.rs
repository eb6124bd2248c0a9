//! The mission's tables. Most tasks of a raw dataset read them, so they are decoded once.

use std::sync::{Arc, Mutex, PoisonError};

use triplet_proto::AppliedCalibrations;
use triplet_proto::v1::{self, Calibrations};
use triplet_proto::work::Product;
use triplet_science::steps::ingestion::Mission;

use crate::failure::Failure;
use crate::products::Inputs;

pub struct Tables {
    pub mission: Mission,
    /// Another run's calibrations, if the tables come with any: as they were exported, and to apply.
    pub given: Option<(Calibrations, AppliedCalibrations)>,
}

impl Tables {
    /// The calibrations to apply: those that are given, or else those of this run that a task reads.
    pub fn calibrations(&self, inputs: &Inputs) -> Result<AppliedCalibrations, Failure> {
        if let Some((_, given)) = &self.given {
            return Ok(given.clone());
        }
        Ok(AppliedCalibrations {
            bias_models: inputs.items(Product::BiasModels)?,
            scatter_maps: inputs.items(Product::ScatterMaps)?,
            epochs: inputs.items(Product::EpochCalibrations)?,
            traps: inputs.items(Product::ChargeTraps)?,
            profiles: inputs.items(Product::AcrossScanProfiles)?,
        })
    }
}

/// The tables that were read last, with their checksum.
#[derive(Default)]
pub struct LastTables(Mutex<Option<(String, Arc<Tables>)>>);

impl LastTables {
    /// A run on reduced spectra has none.
    pub fn get(&self, inputs: &Inputs) -> Result<Option<Arc<Tables>>, Failure> {
        let Some((part, _)) = inputs.0.iter().find(|it| it.0.work_product() == Product::Mission)
        else {
            return Ok(None);
        };
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if last.as_ref().is_none_or(|(checksum, _)| *checksum != part.checksum) {
            let tables = inputs.uploaded(Product::Mission, |message: v1::Mission| {
                let given = message.calibrations.clone().zip(message.given_calibrations()?);
                Ok(Tables { given, mission: message.checked()? })
            })?;
            *last = Some((part.checksum.clone(), Arc::new(tables)));
        }
        Ok(last.as_ref().map(|(_, tables)| Arc::clone(tables)))
    }
}
