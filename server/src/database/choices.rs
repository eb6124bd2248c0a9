//! The parts that a round is planned from, as a stream. Postgres sorts them, on disk if need be.
//!
//! Their order follows from their content, and not from when a worker happened to finish.

use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use prost::Message;
use sqlx::PgConnection;
use triplet_proto::v1::Part;
use triplet_proto::work::Product;

use super::parts::{Held, merged_name, uploaded};
use super::rounds::Position;
use crate::error::Result;

/// To pack small files in place into tasks by, before they are read. Few spectra take less.
const FILE_BYTES_OF_A_TRANSIT: i64 = 4 << 10;

/// Which of a run's parts to take. One is new unless the parent run had it.
pub enum Choice {
    /// Its new uploads, each keyed by its place among all the run's.
    NewBatches(Product),
    New(Product),
    All(Product),
    /// Every part of each key that has a new one.
    OfNewKeys(&'static [Product]),
    /// Every part of each shard that has a new one and has not been split.
    OfNewShards(&'static [Product]),
    /// The last part of each shard that has not been split.
    LatestOfShards(Product),
    /// The transits of split shards, at this pass's level, that no earlier run has regrouped.
    ToRegroup,
    /// What the merges of the last round made.
    Merged(&'static [Product]),
    /// The transits that found no calibration. Every run tries all that wait, so the last has them all.
    Waiting,
}

/// A query of a run ($1), some products ($2), a round ($3) and a range of keys ($4 and $5). It leaves
/// out what the round's own tasks have written meanwhile. A record ends with its part's checksum.
macro_rules! parts_where {
    ($filter:expr $(, $latest:literal)?) => {
        concat!(
            "SELECT record, origin_run_id FROM (
                 SELECT product, key, record, origin_run_id",
            $(", ", $latest, " = max(origin_run_id) OVER (PARTITION BY key) AS is_chosen",)?
            "    FROM run_tasks JOIN parts USING (task_id)
                 WHERE run_id = $1 AND product = ANY($2) AND (round < $3 OR origin_run_id <> $1)
                   AND key >= $4 AND key < $5 AND ",
            $filter,
            ") AS held ",
            $(parts_where!(@chosen $latest),)?
            r#"ORDER BY key, product COLLATE "C", substring(record FROM octet_length(record) - 63), record"#
        )
    };
    (@chosen $latest:literal) => {
        "WHERE is_chosen "
    };
}

macro_rules! unsplit {
    () => {
        "NOT EXISTS (SELECT FROM split_shards WHERE run_id = $1 AND key = parts.key)"
    };
}

pub fn stream<'db>(
    db: &'db mut PgConnection,
    position: &Position,
    choice: &Choice,
) -> BoxStream<'db, Result<Held>> {
    let Position { mut run_id, mut round, parent_run_id, .. } = *position;
    let (is_all_new, mut keys) = (parent_run_id.is_none(), i64::MIN..i64::MAX);
    let names = |products: &[Product]| Vec::from_iter(products.iter().map(|it| it.name()));
    let (query, products) = match *choice {
        Choice::NewBatches(product) => return new_batches(db, run_id, product),
        Choice::New(product) => (parts_where!("origin_run_id = $1"), names(&[product])),
        Choice::All(product) => (parts_where!("true"), names(&[product])),
        Choice::OfNewKeys(products) if is_all_new => (parts_where!("true"), names(products)),
        Choice::OfNewKeys(products) => (parts_where!("true", "$1"), names(products)),
        Choice::OfNewShards(products) if is_all_new => (parts_where!(unsplit!()), names(products)),
        Choice::OfNewShards(products) => (parts_where!(unsplit!(), "$1"), names(products)),
        Choice::LatestOfShards(product) => {
            (parts_where!(unsplit!(), "origin_run_id"), names(&[product]))
        }
        Choice::ToRegroup => {
            keys = position.shards();
            let query = parts_where!(
                "EXISTS (SELECT FROM split_shards WHERE run_id = $1 AND key = parts.key
                         AND $1 IN (origin_run_id, run_tasks.origin_run_id))"
            );
            (query, names(&[Product::CalibratedTransits]))
        }
        Choice::Merged(products) => {
            (parts_where!("round = $3 - 1"), products.iter().map(|&it| merged_name(it)).collect())
        }
        Choice::Waiting => {
            let Some(parent_run_id) = parent_run_id else {
                return futures::stream::empty().boxed();
            };
            (run_id, round) = (parent_run_id, i32::MAX);
            (parts_where!("true", "origin_run_id"), names(&[Product::UncalibratedTransits]))
        }
    };
    let query = sqlx::query_as(query).bind(run_id).bind(products).bind(round);
    let held = |row: sqlx::Result<(Vec<u8>, i64)>| {
        let (record, origin_run_id) = row?;
        Ok(Held { part: Part::decode(record.as_slice())?, origin_run_id })
    };
    query.bind(keys.start).bind(keys.end).fetch(db).map(held).boxed()
}

fn new_batches(
    db: &mut PgConnection,
    run_id: i64,
    product: Product,
) -> BoxStream<'_, Result<Held>> {
    let query = sqlx::query_as(
        "SELECT blob, length, coalesce(file_bytes / $3 + 1, transit_count), place FROM (
             SELECT *, row_number() OVER (ORDER BY batch_id) AS place FROM batches JOIN run_batches USING (batch_id)
             WHERE run_id = $1 AND product NOT IN ('mission', 'reference_spectra', 'library')
         ) AS placed
         WHERE product = $2 AND origin_run_id = $1 AND EXISTS (SELECT FROM batches WHERE product = $2)
         ORDER BY place",
    );
    let held = move |(blob, length, count, key)| Held {
        part: Part { key, count, ..uploaded(product, blob, length) },
        origin_run_id: run_id,
    };
    let query = query.bind(run_id).bind(product.name()).bind(FILE_BYTES_OF_A_TRANSIT);
    query.fetch(db).map_ok(held).err_into().boxed()
}
