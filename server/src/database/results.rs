//! The catalogue: results by task, read by run. It is read in pages, so that a slow client holds
//! no connection.

use prost::Message;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::{AnalysedSource, SourceResult, TransitResult};

use super::copy::Field::{Bigint, Bytea, Double};
use super::copy::Rows;
use crate::error::{Error, Result};

const PAGE_ROWS: i64 = 2000;

/// Where a page begins: a source id, and a place among that source's transits.
pub type Cursor = (i64, i64);
pub const START: Cursor = (i64::MIN, 0);

/// Some rows, and where the next page begins if there is one.
pub type Page<T> = (Vec<T>, Option<Cursor>);

pub async fn add(db: &mut PgConnection, task_id: i64, sources: &[AnalysedSource]) -> Result<()> {
    let (mut source_rows, mut transit_rows) = (Rows::new(), Rows::new());
    for AnalysedSource { source, transits } in sources {
        let source = source.as_ref().ok_or(Error::Invalid("a result lacks its source".into()))?;
        source_rows.push(&[
            Bigint(source.source_id),
            Bigint(task_id),
            Double(source.radial_velocity),
            Double(source.radial_velocity_error),
            Bytea(&source.encode_to_vec()),
        ]);
        for (place, result) in (0..).zip(transits) {
            transit_rows.push(&[
                Bigint(source.source_id),
                Bigint(place),
                Bigint(task_id),
                Double(result.transit.as_ref().and_then(|transit| transit.obmt)),
                Double(result.radial_velocity),
                Double(result.radial_velocity_error),
                Bytea(&result.encode_to_vec()),
            ]);
        }
    }
    let into_sources = "COPY source_results
        (source_id, task_id, radial_velocity, radial_velocity_error, record) FROM STDIN BINARY";
    let into_transits = "COPY transit_results
        (source_id, place, task_id, obmt, radial_velocity, radial_velocity_error, record)
        FROM STDIN BINARY";
    source_rows.copy(db, into_sources).await?;
    transit_rows.copy(db, into_transits).await
}

pub async fn sources(pool: PgPool, run_id: i64, from: Cursor) -> Result<Page<SourceResult>> {
    let query = "SELECT source_id, $3, record FROM source_results JOIN run_tasks USING (task_id)
                 WHERE run_id = $1 AND source_id >= $2 ORDER BY source_id LIMIT $4";
    page(&pool, query, run_id, from).await
}

pub async fn transits(pool: PgPool, run_id: i64, from: Cursor) -> Result<Page<TransitResult>> {
    let query =
        "SELECT source_id, place, record FROM transit_results JOIN run_tasks USING (task_id)
                 WHERE run_id = $1 AND (source_id, place) >= ($2, $3)
                 ORDER BY source_id, place LIMIT $4";
    page(&pool, query, run_id, from).await
}

pub async fn source(pool: &PgPool, run_id: i64, source_id: i64) -> Result<AnalysedSource> {
    let records = |query| sqlx::query_scalar::<_, Vec<u8>>(query).bind(run_id).bind(source_id);
    let source = records(
        "SELECT record FROM source_results JOIN run_tasks USING (task_id)
         WHERE run_id = $1 AND source_id = $2",
    );
    let Some(source) = source.fetch_optional(pool).await? else {
        return Err(Error::NotFound(format!("run {run_id} has no source {source_id}")));
    };
    let transits = records(
        "SELECT record FROM transit_results JOIN run_tasks USING (task_id)
         WHERE run_id = $1 AND source_id = $2 ORDER BY place",
    );
    let transits = transits.fetch_all(pool).await?;
    Ok(AnalysedSource {
        source: Some(decode(&source)?),
        transits: transits.iter().map(|record| decode(record)).collect::<Result<_>>()?,
    })
}

pub(super) async fn page<T: Message + Default>(
    pool: &PgPool,
    query: &'static str,
    run_id: i64,
    (source_id, place): Cursor,
) -> Result<Page<T>> {
    let query = sqlx::query_as(query).bind(run_id).bind(source_id).bind(place).bind(PAGE_ROWS + 1);
    let mut rows: Vec<(i64, i64, Vec<u8>)> = query.fetch_all(pool).await?;
    let next = if rows.len() as i64 > PAGE_ROWS { rows.pop() } else { None };
    let records = rows.iter().map(|(_, _, record)| decode(record)).collect::<Result<_>>()?;
    Ok((records, next.map(|(source_id, place, _)| (source_id, place))))
}

fn decode<T: Message + Default>(record: &[u8]) -> Result<T> {
    Ok(T::decode(record)?)
}
