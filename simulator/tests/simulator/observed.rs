//! One unit of a small mission, and its reduction.

use triplet_proto::v1;
use triplet_science::Recipe;
use triplet_science::steps::calibration::{fit_non_uniformity, make_scatter, make_scatter_maps};
use triplet_science::steps::ingestion::{
    CalibrationUnit, Ingested, Mission, TrendingEpoch, ingest,
};
use triplet_science::steps::reduction::{CcdSpectrum, NonUniformity, Reducer, ScatterMap};
use triplet_science::transit::Rejection;
use triplet_simulator::{Effect, Preset, Settings, Simulation};

const STEPS: [&str; 9] = [
    "prescan_bias",
    "bias_non_uniformity",
    "saturation",
    "gain",
    "dark_current",
    "background",
    "cosmetics",
    "optimal_extraction",
    "cosmic_rays",
];

/// A recipe with these steps of the reduction, and no others.
pub fn with_steps(steps: &[&str]) -> Recipe {
    assert!(steps.iter().all(|step| STEPS.contains(step)));
    let switches = STEPS.map(|step| format!("{step} = {}", steps.contains(&step)));
    Recipe::parse(&format!("base = 'dr2'\n[reduction]\n{}", switches.join("\n"))).unwrap()
}

pub fn settings(is_on: impl Fn(&Effect) -> bool) -> Settings {
    let mut settings = Settings::new(Preset::Demo, 7);
    settings.stars = 400;
    settings.effects.retain(is_on);
    settings
}

pub struct Observed {
    pub simulation: Simulation,
    pub mission: Mission,
    pub batch: v1::RawBatch,
}

pub struct DetectorCalibrations(Vec<NonUniformity>, Vec<ScatterMap>);

impl Observed {
    pub fn with(effects: &[Effect]) -> Self {
        Self::new(settings(|effect| effects.contains(effect)))
    }

    pub fn new(settings: Settings) -> Self {
        Self::in_unit(settings, 0)
    }

    pub fn in_unit(settings: Settings, unit: usize) -> Self {
        let simulation = Simulation::new(settings).unwrap();
        let mut batch = simulation.context();
        for more in simulation.chunks(unit).iter().map(|chunk| simulation.observe(chunk)) {
            batch.transits.extend(more.transits);
            batch.virtual_objects.extend(more.virtual_objects);
            batch.special_sequences.extend(more.special_sequences);
        }
        Self { mission: simulation.mission().checked().unwrap(), simulation, batch }
    }

    pub fn ingest(&self, recipe: &Recipe) -> Ingested {
        ingest(self.batch.checked().unwrap(), &self.mission, recipe)
    }

    pub fn calibrate_detectors(
        &self,
        ingested: &Ingested,
        recipe: &Recipe,
    ) -> DetectorCalibrations {
        let sequences: Vec<_> = ingested.special_sequences.iter().map(|it| it.1.clone()).collect();
        let mut found =
            DetectorCalibrations(fit_non_uniformity(CalibrationUnit(0), &sequences), Vec::new());
        let reducer = self.reducer(&found, recipe);
        let scatter: Vec<_> = ingested
            .virtual_objects
            .iter()
            .filter_map(|it| make_scatter(&reducer, &it.1))
            .collect();
        found.1 = make_scatter_maps(TrendingEpoch(1), &scatter, &recipe.calibration);
        found
    }

    pub fn reducer<'a>(
        &'a self,
        found: &'a DetectorCalibrations,
        recipe: &'a Recipe,
    ) -> Reducer<'a> {
        Reducer {
            instrument: &self.mission.instrument,
            recipe,
            non_uniformity: &found.0,
            scatter_maps: &found.1,
        }
    }

    /// Each transit's spectra on the first-guess scale, which is the true one unless an effect spoils it.
    pub fn reduce(&self, recipe: &Recipe) -> Vec<Result<Vec<CcdSpectrum>, Rejection>> {
        let ingested = self.ingest(recipe);
        let found = self.calibrate_detectors(&ingested, recipe);
        let reducer = self.reducer(&found, recipe);
        let first_guess =
            |configuration, _: &_| Some(self.mission.instrument.optics(configuration).first_guess);
        let transits = ingested.transits.into_iter();
        transits
            .map(|it| reducer.reduce(&it.windows?, it.transit.fov.unwrap(), first_guess, 0.4))
            .collect()
    }
}
