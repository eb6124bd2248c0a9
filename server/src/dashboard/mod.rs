//! The dashboard and `/metrics`. Handlers fetch; `triplet-report` draws.

mod fits;
mod guard;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Extension, Router};
use prometheus::{Registry, TextEncoder};
use serde::Deserialize;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use triplet_proto::v1::{RunSelector, RunState};
use triplet_report::{self as report, Overview, RunResults};

use crate::access::{Gate, LimitedListener, Link, Scope, Tls};
use crate::coordinator::Coordinator;
use crate::database::{calibrations, health, results, verifications};
use crate::error::{Error, Result};

const READY_WITHIN: Duration = Duration::from_secs(2);
const LISTED_RUNS: i64 = 20;
const LISTED_DATASETS: usize = 10;
const LISTED_SOURCES: i64 = 100;
/// Nothing is loaded from elsewhere, and no script runs but the one that is served here.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'self'; \
                      connect-src 'self'; form-action 'self'; frame-ancestors 'none'";

/// Where a coordinator answers HTTP.
pub struct Dashboard {
    /// The socket.
    pub listener: TcpListener,
    /// What `/metrics` shows.
    pub registry: Registry,
}

type Shared = State<Arc<Coordinator>>;
type Page = Result<Html<String>>;

impl Dashboard {
    pub(crate) async fn serve(
        self,
        coordinator: Arc<Coordinator>,
        gate: Arc<Gate>,
        tls: Option<&Tls>,
        stop: CancellationToken,
    ) {
        let Self { listener, registry } = self;
        let is_on_loopback = listener.local_addr().is_ok_and(|address| address.ip().is_loopback());
        let listener =
            LimitedListener::new(listener, "the dashboard", gate.connections.of_dashboard());
        let router = Router::new()
            .route("/", get(overview))
            .route("/runs/{run_id}", get(run))
            .route("/runs/{run_id}/sources", get(sources))
            .route("/runs/{run_id}/sources/{source_id}", get(source))
            .route(
                "/live.js",
                get(([(header::CONTENT_TYPE, "text/javascript")], report::LIVE_SCRIPT)),
            )
            .route("/metrics", get(move |state| metrics(state, registry.clone())))
            .route("/healthz", get("alive\n"))
            .route("/readyz", get(readiness))
            .fallback(async || Error::NotFound("there is no such page".to_owned()))
            .layer(map_response(as_page))
            .layer(from_fn_with_state(guard::Guard { gate, is_on_loopback }, guard::guard))
            .layer(map_response(async |response: Response| {
                (
                    [
                        (header::CONTENT_SECURITY_POLICY, POLICY),
                        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                    ],
                    response,
                )
            }))
            .with_state(coordinator)
            .into_make_service_with_connect_info::<Link>();
        // axum documents that this never fails.
        let stop = stop.cancelled_owned();
        let _ = match tls {
            Some(tls) => {
                axum::serve(tls.around(listener), router).with_graceful_shutdown(stop).await
            }
            None => axum::serve(listener, router).with_graceful_shutdown(stop).await,
        };
    }
}

/// axum answers a path or a query that it cannot read in plain text.
async fn as_page(response: Response) -> Response {
    let is_plain = response
        .headers()
        .get(header::CONTENT_TYPE)
        .is_some_and(|it| it.as_bytes().starts_with(b"text/plain"));
    if response.status() == StatusCode::BAD_REQUEST && is_plain {
        return Error::Invalid(
            "runs, sources and transits go by their numbers; check the address".to_owned(),
        )
        .into_response();
    }
    response
}

async fn overview(State(coordinator): Shared, Extension(scope): Extension<Scope>) -> Page {
    let pool = &coordinator.pool;
    let mut datasets = Vec::new();
    let mut states = health::datasets(pool, i64::MAX).await?;
    states.retain(|state| scope.holds(&state.name));
    for state in states.into_iter().take(LISTED_DATASETS) {
        let mut verified = None;
        if let Some(run_id) = state.run_id {
            verified = Some((run_id, verifications::of_run(pool, run_id).await?));
        }
        datasets.push(report::Dataset { name: state.name, has_failed: state.has_failed, verified });
    }
    let runs = scope.runs(pool, None, LISTED_RUNS).await?;
    let schedules = scope.schedules(pool).await?;
    if scope.is_limited() {
        return Ok(Html(report::overview_of_datasets(&datasets, &runs, &schedules)));
    }
    Ok(Html(report::overview(&Overview {
        datasets,
        runs,
        schedules,
        load: health::load(pool).await?,
        workers: health::workers(pool, coordinator.settings.lease_seconds).await?,
        troubled_tasks: health::troubled_tasks(pool).await?,
    })))
}

/// Picks the run of a page's address, if the viewer may see it.
async fn selector(coordinator: &Coordinator, scope: &Scope, run_id: i64) -> Result<RunSelector> {
    scope.narrow(&coordinator.pool, RunSelector { run_id: Some(run_id), dataset: None }).await
}

async fn run(
    State(coordinator): Shared,
    Extension(scope): Extension<Scope>,
    Path(run_id): Path<i64>,
) -> Page {
    let run = coordinator.run(&selector(&coordinator, &scope, run_id).await?).await?;
    if run.state() != RunState::Succeeded {
        return Ok(Html(report::run_page(&run, None)));
    }
    let calibrations = calibrations::all_of_run(&coordinator.pool, run_id).await?;
    let verification = verifications::of_run(&coordinator.pool, run_id).await?;
    off_the_runtime(move || {
        Html(report::run_page(
            &run,
            Some(RunResults { calibrations: &calibrations, verification: &verification }),
        ))
    })
    .await
}

#[derive(Deserialize)]
struct SourcesQuery {
    /// The first id to list.
    from: Option<i64>,
    /// An id, as it was typed.
    find: Option<String>,
}

async fn sources(
    State(coordinator): Shared,
    Extension(scope): Extension<Scope>,
    Path(run_id): Path<i64>,
    Query(query): Query<SourcesQuery>,
) -> Result<Response> {
    let run = coordinator.succeeded_run(&selector(&coordinator, &scope, run_id).await?).await?;
    if let Some(text) = query.find {
        let source_id: i64 = text.trim().parse().map_err(|_| {
            Error::Invalid(format!("{text:?} is not a source id; give its digits alone"))
        })?;
        return Ok(Redirect::to(&format!("/runs/{run_id}/sources/{source_id}")).into_response());
    }
    let from = query.from.unwrap_or(results::START);
    let (sources, next) =
        results::some_sources(&coordinator.pool, run_id, from, LISTED_SOURCES).await?;
    Ok(Html(report::sources_page(&run, &sources, next)).into_response())
}

#[derive(Deserialize)]
struct SourceQuery {
    /// Counted from 1.
    transit: Option<usize>,
}

async fn source(
    State(coordinator): Shared,
    Extension(scope): Extension<Scope>,
    Path((run_id, source_id)): Path<(i64, i64)>,
    Query(query): Query<SourceQuery>,
) -> Page {
    let run = coordinator.succeeded_run(&selector(&coordinator, &scope, run_id).await?).await?;
    let star = results::source(&coordinator.pool, run_id, source_id).await?;
    let first_used = star.transits.iter().position(|it| it.rejected_because.is_empty());
    let place = query.transit.map_or(first_used.unwrap_or(0), |number| number.wrapping_sub(1));
    let Some(transit) = star.transits.get(place) else {
        return Err(Error::NotFound(format!(
            "source {source_id} has transits 1 to {}",
            star.transits.len()
        )));
    };
    let fit = fits::of_transit(&coordinator, &run, source_id, transit)
        .await
        .map_err(|error| error.to_string());
    // Its periodogram takes some milliseconds.
    Ok(Html(off_the_runtime(move || report::source_page(&run, &star, place, &fit)).await?))
}

async fn metrics(State(coordinator): Shared, registry: Registry) -> Result<impl IntoResponse> {
    coordinator.refresh_gauges().await?;
    let text = TextEncoder::new().encode_to_string(&registry.gather());
    Ok((
        [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)],
        text.map_err(|error| Error::Damaged(error.to_string()))?,
    ))
}

/// Anyone may ask, so the answer gives no cause.
async fn readiness(State(coordinator): Shared) -> (StatusCode, &'static str) {
    match tokio::time::timeout(READY_WITHIN, coordinator.pulse.acquire()).await {
        Ok(Ok(_)) => (StatusCode::OK, "ready\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "Postgres does not answer\n"),
    }
}

async fn off_the_runtime<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Error::Damaged(error.to_string()))
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = match self {
            Self::Invalid(_) => StatusCode::BAD_REQUEST,
            Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::NotReady(_) => StatusCode::CONFLICT,
            Self::Unauthenticated(_) => StatusCode::UNAUTHORIZED,
            Self::Forbidden(_) => StatusCode::FORBIDDEN,
            Self::Busy(_) => StatusCode::TOO_MANY_REQUESTS,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        let challenge =
            [(header::WWW_AUTHENTICATE, r#"Basic realm="Triplet: the password is a token""#)];
        (
            status,
            (status == StatusCode::UNAUTHORIZED).then_some(challenge),
            Html(report::error_page(
                status.canonical_reason().unwrap_or_default(),
                &self.to_string(),
            )),
        )
            .into_response()
    }
}
