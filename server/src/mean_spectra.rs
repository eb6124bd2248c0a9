//! A run's mean spectra. They are too bulky for Postgres, so they stay in the store until asked for.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use futures::{Stream, StreamExt, TryStreamExt, stream};
use prost::Message;
use triplet_proto::v1::{MeanSpectra, MeanSpectrum, Run};
use triplet_proto::work::Product;
use triplet_science::Recipe;

use crate::coordinator::Coordinator;
use crate::database::parts;
use crate::error::{Error, Result};
use crate::graph::Held;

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
    let mut held =
        parts::held(&mut *coordinator.pool.acquire().await?, run.run_id, Product::MeanSpectra)
            .await?;
    // A daily run has a star's spectrum from each day that saw it, and the last one counts.
    held.sort_by_key(|it| Reverse(it.origin_run_id));
    let (has_parent, mut sent) = (run.parent_run_id.is_some(), HashSet::new());
    let read = move |Held { part, .. }| {
        let coordinator = Arc::clone(&coordinator);
        async move {
            Ok::<_, Error>(MeanSpectra::decode(coordinator.read_output(&part).await?)?.spectra)
        }
    };
    let pages = move |mut spectra: Vec<MeanSpectrum>| {
        spectra.retain(|it| !has_parent || sent.insert(it.source_id));
        stream::iter(spectra).chunks(PAGE_SPECTRA).map(Ok)
    };
    Ok(stream::iter(held).then(read).map_ok(pages).try_flatten())
}
