//! The pipeline of the last task, kept for its templates: the tasks of a stage all need the same.

use std::sync::{Arc, Mutex, PoisonError};

use triplet_proto::v1::TemplateLibrary;
use triplet_proto::work::Product;
use triplet_science::instrument::Spectrograph;
use triplet_science::steps::full_extraction::line_spreads;
use triplet_science::{Pipeline, Recipe};

use crate::failure::Failure;
use crate::products::Inputs;
use crate::tables::Tables;

/// The products that decide the templates.
const FOR_TEMPLATES: [Product; 3] =
    [Product::Library, Product::Mission, Product::EpochCalibrations];

#[derive(Default)]
pub struct LastPipeline(Mutex<Option<(String, Arc<Pipeline>)>>);

impl LastPipeline {
    pub fn get(
        &self,
        recipe_toml: &str,
        tables: Option<&Tables>,
        inputs: &Inputs,
    ) -> Result<Arc<Pipeline>, Failure> {
        let decisive =
            inputs.0.iter().filter(|(part, _)| FOR_TEMPLATES.contains(&part.work_product()));
        let key: String =
            decisive.map(|(part, _)| part.checksum.as_str()).chain([recipe_toml]).collect();
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, pipeline)) = last.as_ref().filter(|(known, _)| *known == key) {
            return Ok(Arc::clone(pipeline));
        }

        let mut spreads = Vec::new();
        if let Some(tables) = tables {
            spreads =
                line_spreads(&tables.mission.instrument, &tables.calibrations(inputs)?.epochs);
        }
        let recipe = Recipe::parse(recipe_toml).map_err(Failure::permanent)?;
        let library = inputs.uploaded(Product::Library, |it: TemplateLibrary| it.checked())?;
        let rvs = Spectrograph::rvs().with_line_spread_tables(spreads);
        let built = Pipeline::builder(recipe).library(library).spectrograph(rvs).build();
        let pipeline = Arc::new(built.map_err(Failure::permanent)?);
        *last = Some((key, Arc::clone(&pipeline)));
        Ok(pipeline)
    }
}
