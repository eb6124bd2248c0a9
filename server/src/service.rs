//! All that a coordinator does while it runs: gRPC, the dashboard, and its rounds.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::OptionFuture;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::access::{Access, Connections, Gate};
use crate::api;
use crate::coordinator::Coordinator;
use crate::dashboard::Dashboard;
use crate::database::health;
use crate::error::Result;
use crate::planner;

/// How long calls that are under way may take to end, once the coordinator is told to stop.
const GRACE: Duration = Duration::from_secs(5);
const SCHEDULES_EVERY: Duration = Duration::from_millis(500);
const PLANNER_RESTARTS_AFTER: Duration = Duration::from_millis(500);
const RECOVERED_AFTER: Duration = Duration::from_secs(60);
const GAUGES_EVERY: Duration = Duration::from_secs(5);

/// Answers gRPC on `listener`, serves any dashboard, plans runs and fires schedules, until `stop` is
/// cancelled.
pub async fn serve(
    coordinator: Coordinator,
    listener: TcpListener,
    dashboard: Option<Dashboard>,
    access: Access,
    stop: CancellationToken,
) -> Result<()> {
    serve_with(coordinator, listener, dashboard, access, Connections::default(), stop).await
}

/// Does what [`serve`] does, with a chosen limit on connections.
pub async fn serve_with(
    coordinator: Coordinator,
    listener: TcpListener,
    dashboard: Option<Dashboard>,
    access: Access,
    connections: Connections,
    stop: CancellationToken,
) -> Result<()> {
    serve_shared(Arc::new(coordinator), listener, dashboard, access, connections, stop).await
}

/// Does what [`serve_with`] does, for a coordinator that its own process calls too.
pub async fn serve_shared(
    coordinator: Arc<Coordinator>,
    listener: TcpListener,
    dashboard: Option<Dashboard>,
    access: Access,
    connections: Connections,
    stop: CancellationToken,
) -> Result<()> {
    // A heartbeat waits for its token to be checked, so that must not wait for other work.
    let gate = Arc::new(Gate::new(&access, connections, &coordinator.pulse).await?);
    let tls = access.tls.as_ref();
    let scheme = if tls.is_some() { "https" } else { "http" };
    let announce = |what, listener: &TcpListener| {
        listener.local_addr().map(|address| tracing::info!("{what} on {scheme}://{address}")).ok()
    };
    dashboard.as_ref().and_then(|it| announce("dashboard", &it.listener));
    announce("listening", &listener);

    let grpc = api::serve(Arc::clone(&coordinator), Arc::clone(&gate), listener, tls, stop.clone());
    let http = OptionFuture::from(
        dashboard.map(|it| it.serve(Arc::clone(&coordinator), gate, tls, stop.clone())),
    );
    let schedules =
        every(SCHEDULES_EVERY, "schedules cannot fire", || coordinator.fire_due_schedules());
    let gauges = every(GAUGES_EVERY, "gauges cannot be read", || async {
        health::forget_old_workers(&coordinator.pool).await?;
        coordinator.refresh_gauges().await
    });
    let planning = every(PLANNER_RESTARTS_AFTER, "runs cannot be planned", || {
        planner::keep_planning(&coordinator)
    });
    let rounds = async {
        stop.run_until_cancelled(futures::future::join3(schedules, gauges, planning)).await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        served = futures::future::try_join(grpc, async { Ok(http.await) }) => served.map(drop)?,
        () = rounds => {}
    }
    let closing = async {
        // For the last export.
        let _ = coordinator.refresh_gauges().await;
        coordinator.pool.close().await;
        coordinator.pulse.close().await;
    };
    let _ = tokio::time::timeout(GRACE, closing).await;
    Ok(())
}

/// Repeats `round` for ever, and warns when it begins to fail.
async fn every<Round: Future<Output = Result<()>>>(
    interval: Duration,
    trouble: &str,
    round: impl Fn() -> Round,
) {
    let mut was_failing = false;
    loop {
        let began = Instant::now();
        let outcome = round().await;
        // One that has worked for a while has failed anew.
        was_failing &= began.elapsed() < RECOVERED_AFTER;
        if let (Err(error), false) = (&outcome, was_failing) {
            tracing::warn!(cause = %error, "{trouble}");
        }
        was_failing = outcome.is_err();
        tokio::time::sleep(interval).await;
    }
}
