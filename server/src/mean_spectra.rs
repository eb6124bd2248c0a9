//! A run's mean spectra. They are too bulky for Postgres, so they stay in the store until asked for.

use std::sync::Arc;

use futures::{Stream, StreamExt, TryStreamExt, stream};
use prost::Message;
use triplet_proto::v1::{MeanSpectra, MeanSpectrum, Part, Product, Run};
use triplet_science::Recipe;

use crate::coordinator::Coordinator;
use crate::database::tasks;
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
    let parts =
        tasks::parts(&mut *coordinator.pool.acquire().await?, run.run_id, Product::MeanSpectra)
            .await?;
    let pages = move |part: Part| {
        let coordinator = Arc::clone(&coordinator);
        async move {
            let spectra = MeanSpectra::decode(coordinator.store.read(&part).await?)?.spectra;
            Ok::<_, Error>(stream::iter(spectra).chunks(PAGE_SPECTRA).map(Ok))
        }
    };
    Ok(stream::iter(parts).then(pages).try_flatten())
}
