//! One transit's fit, made again from the store when somebody looks at it. It costs one shard's
//! reading and one star's measuring, where to keep every fit would double the store.

use prost::Message;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use triplet_proto::v1::{Mission, Part, Run, TemplateLibrary, TransitResult};
use triplet_proto::work::Product;
use triplet_science::instrument::Spectrograph;
use triplet_science::steps::full_extraction::line_spreads;
use triplet_science::steps::mta::without_passing_neighbours;
use triplet_science::transit::{AnnotatedTransit, Annotations, AtmosphericParameters};
use triplet_science::{FitView, Pipeline, Recipe};

use crate::coordinator::Coordinator;
use crate::database::{parts, shards};
use crate::error::{Error, Result};

/// Viewers take turns, and leave the coordinator its other cores.
static TURN: Semaphore = Semaphore::const_new(1);

pub async fn of_transit(
    coordinator: &Coordinator,
    run: &Run,
    source_id: i64,
    result: &TransitResult,
) -> Result<FitView> {
    let no_spectrum = || Error::NotFound(format!("it was left out as {}", result.rejected_because));
    let recorded = result.rv_template.ok_or_else(no_spectrum)?;
    if run.code_version != coordinator.settings.code_version {
        return Err(Error::NotReady(format!(
            "code version {} stored it; reprocess the dataset to see it",
            run.code_version
        )));
    }
    let _turn = TURN.acquire().await;
    let parts_of = async |product| {
        parts::of_run(&mut *coordinator.pool.acquire().await?, run.run_id, product).await
    };

    let of_shard = {
        let mut db = coordinator.pool.acquire().await?;
        let shard = shards::of_star(&mut db, run.run_id, source_id).await?;
        parts::of_key(&mut db, run.run_id, Product::CalibratedTransits, shard).await?
    };
    let mut transits = Vec::new();
    for part in of_shard {
        let of_shard: Vec<AnnotatedTransit> = items(coordinator, &part).await?;
        transits
            .extend(of_shard.into_iter().filter(|it| it.calibrated.transit.source_id == source_id));
    }
    let (mut epochs, mut tables) = (Vec::new(), Vec::new());
    for part in parts_of(Product::EpochCalibrations).await? {
        epochs.extend(items(coordinator, &part).await?);
    }
    for part in parts_of(Product::Mission).await? {
        let mission = Mission::decode(coordinator.store.read(&part).await?)?;
        epochs.extend(mission.given_calibrations()?.into_iter().flat_map(|it| it.epochs));
        tables = line_spreads(&mission.checked()?.instrument, &epochs);
    }

    let mut library = TemplateLibrary::default();
    for part in parts_of(Product::Library).await? {
        library.merge(coordinator.store.read(&part).await?)?;
    }
    let library = library.checked()?;
    let recipe = Recipe::parse(&run.recipe_toml)?;
    let transits = without_passing_neighbours(transits, &mut Annotations::default(), &recipe.mta);
    let transit_id = result.transit.as_ref().map_or(0, |it| it.transit_id());
    let recorded =
        AtmosphericParameters { teff: recorded.teff, logg: recorded.logg(), fe_h: recorded.fe_h() };
    let view = move || {
        let rvs = Spectrograph::rvs().with_line_spread_tables(tables);
        let pipeline = Pipeline::builder(recipe).library(library).spectrograph(rvs).build().ok()?;
        pipeline.view_transit(transits, transit_id, recorded)
    };
    super::off_the_runtime(view).await?.ok_or_else(no_spectrum)
}

async fn items<T: DeserializeOwned>(coordinator: &Coordinator, part: &Part) -> Result<Vec<T>> {
    let content = coordinator.read_output(part).await?;
    postcard::from_bytes(&content)
        .map_err(|error| Error::Damaged(format!("blob {}: {error}", part.blob)))
}
