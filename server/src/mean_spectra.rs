//! A run's mean spectra. They are too bulky for Postgres, so they stay in the store until asked for.

use std::sync::Arc;

use futures::{Stream, StreamExt, TryStreamExt, stream};
use prost::Message;
use triplet_proto::v1::{MeanSpectra, MeanSpectrum, Run};
use triplet_proto::work::Product;
use triplet_science::Recipe;

use crate::coordinator::Coordinator;
use crate::database::parts::{self, Held};
use crate::database::results;
use crate::error::{Error, Result};

/// About 2 MB.
const PAGE_SPECTRA: usize = 100;

pub async fn of_run(
    coordinator: Arc<Coordinator>,
    run: &Run,
) -> Result<impl Stream<Item = Result<Vec<MeanSpectrum>>> + use<>> {
    if !Recipe::parse(&run.recipe_toml).is_ok_and(|recipe| recipe.mta.mean_spectra) {
        return Err(Error::NotReady(format!(
            "run {} kept no mean spectra; run again with recipe extended, or with mta.mean_spectra = true",
            run.run_id,
        )));
    }
    let (run_id, has_parent, pool) =
        (run.run_id, run.parent_run_id.is_some(), coordinator.pool.clone());
    let pages = stream::try_unfold(Some(results::START), move |from| {
        let pool = pool.clone();
        async move {
            let Some(from) = from else { return Ok(None) };
            let (held, next) = parts::page(&pool, run_id, Product::MeanSpectra, from).await?;
            Ok::<_, Error>(Some((stream::iter(held).map(Ok::<_, Error>), next)))
        }
    });
    let read = move |Held { part, origin_run_id }| {
        let coordinator = Arc::clone(&coordinator);
        async move {
            let mut spectra = MeanSpectra::decode(coordinator.read_output(&part).await?)?.spectra;
            // A spectrum counts only if its day is the last that saw its star, which may since have lost it.
            if has_parent {
                let ids = Vec::from_iter(spectra.iter().map(|it| it.source_id));
                let current =
                    results::last_measured_in(&coordinator.pool, [run_id, origin_run_id], &ids)
                        .await?;
                spectra.retain(|it| current.binary_search(&it.source_id).is_ok());
            }
            Ok(stream::iter(spectra).chunks(PAGE_SPECTRA).map(Ok))
        }
    };
    Ok(pages.try_flatten().and_then(read).try_flatten())
}
