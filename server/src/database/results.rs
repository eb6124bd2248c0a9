//! The catalogue: results by task, read by run. It is read in pages, so that a slow client holds
//! no connection. A daily run adds rows only for the sources that it touched, and those count.

use prost::Message;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::{AnalysedSource, SourceResult, TransitResult};

use super::copy::Field::{Bigint, Bytea, Double};
use super::copy::Rows;
use crate::error::{Error, Result};

/// The sources of one page.
const PAGE_SOURCES: i64 = 2000;
const SOURCES_PER_PAGE_OF_TRANSITS: i64 = 200;

/// The id at which a page begins.
pub type Cursor = i64;
pub const START: Cursor = i64::MIN;

/// Some rows, and where the next page begins if there is one.
pub type Page<T> = (Vec<T>, Option<Cursor>);

/// An id, the task that wrote the row, and its record.
type Row = (i64, i64, Vec<u8>);

const LATEST_SOURCES: &str = "SELECT DISTINCT ON (source_id) source_id, task_id, record
    FROM source_results JOIN run_tasks USING (task_id) WHERE run_id = $1 AND source_id >= $2
    ORDER BY source_id, origin_run_id DESC LIMIT $3";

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
    some_sources(&pool, run_id, from, PAGE_SOURCES).await
}

pub async fn some_sources(
    pool: &PgPool,
    run_id: i64,
    from: Cursor,
    count: i64,
) -> Result<Page<SourceResult>> {
    let (rows, next) = page(pool, LATEST_SOURCES, run_id, from, count).await?;
    Ok((records(&rows)?, next))
}

pub async fn transits(pool: PgPool, run_id: i64, from: Cursor) -> Result<Page<TransitResult>> {
    let (sources, next) =
        page(&pool, LATEST_SOURCES, run_id, from, SOURCES_PER_PAGE_OF_TRANSITS).await?;
    Ok((transits_of(&pool, &sources).await?, next))
}

pub async fn source(pool: &PgPool, run_id: i64, source_id: i64) -> Result<AnalysedSource> {
    let (mut rows, _) = page(pool, LATEST_SOURCES, run_id, source_id, 1).await?;
    rows.retain(|row| row.0 == source_id);
    let Some(source) = records(&rows)?.pop() else {
        return Err(Error::NotFound(format!("run {run_id} has no source {source_id}")));
    };
    Ok(AnalysedSource { source: Some(source), transits: transits_of(pool, &rows).await? })
}

/// Those of `source_ids` whose rows in a run come from the run `origin_run_id` of its line.
pub async fn last_measured_in(
    pool: &PgPool,
    [run_id, origin_run_id]: [i64; 2],
    source_ids: &[i64],
) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT source_id FROM source_results JOIN run_tasks USING (task_id) WHERE run_id = $1 AND source_id = ANY($3)
         GROUP BY source_id HAVING max(origin_run_id) = $2 ORDER BY source_id",
    );
    Ok(query.bind(run_id).bind(origin_run_id).bind(source_ids).fetch_all(pool).await?)
}

async fn transits_of(pool: &PgPool, sources: &[Row]) -> Result<Vec<TransitResult>> {
    let (source_ids, task_ids): (Vec<i64>, Vec<i64>) =
        sources.iter().map(|row| (row.0, row.1)).unzip();
    let query = sqlx::query_as(
        "SELECT source_id, task_id, record
         FROM unnest($1::bigint[], $2::bigint[]) AS latest (source_id, task_id)
         JOIN transit_results USING (source_id, task_id) ORDER BY source_id, place",
    );
    records(&query.bind(source_ids).bind(task_ids).fetch_all(pool).await?)
}

/// Runs a query of a run, a first id and a limit.
pub(super) async fn page(
    pool: &PgPool,
    query: &'static str,
    run_id: i64,
    from: Cursor,
    count: i64,
) -> Result<Page<Row>> {
    let mut rows: Vec<Row> =
        sqlx::query_as(query).bind(run_id).bind(from).bind(count + 1).fetch_all(pool).await?;
    let next = if rows.len() as i64 > count { rows.pop() } else { None };
    Ok((rows, next.map(|row| row.0)))
}

pub(super) fn records<T: Message + Default>(rows: &[Row]) -> Result<Vec<T>> {
    rows.iter().map(|row| Ok(T::decode(row.2.as_slice())?)).collect()
}
