//! Exporters that warn once when their collector is away. The SDK would log every lost batch.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::{OTelSdkError, OTelSdkResult};
use opentelemetry_sdk::metrics::Temporality;
use opentelemetry_sdk::metrics::data::ResourceMetrics;
use opentelemetry_sdk::metrics::exporter::PushMetricExporter;
use opentelemetry_sdk::trace::{SpanData, SpanExporter};

/// For each signal, whether its last export failed.
static IS_FAILING: Mutex<[bool; 2]> = Mutex::new([false; 2]);
const TRACES: usize = 0;
const METRICS: usize = 1;

#[derive(Debug)]
pub struct Watched<Exporter>(pub Exporter);

/// Reports an export that is given up because the process ends.
pub fn abandon() {
    let _ = watch(TRACES, Err(OTelSdkError::InternalFailure("it does not answer".to_owned())));
}

fn watch(signal: usize, outcome: OTelSdkResult) -> OTelSdkResult {
    let mut is_failing = IS_FAILING.lock().unwrap_or_else(PoisonError::into_inner);
    if let (Err(cause), false) = (&outcome, is_failing.contains(&true)) {
        // Over HTTP, the library calls an untrusted certificate a "network error".
        tracing::warn!(
            %cause,
            "the OpenTelemetry collector takes nothing, and work goes on without it; check \
             OTEL_EXPORTER_OTLP_ENDPOINT and, for https://, OTEL_EXPORTER_OTLP_CERTIFICATE"
        );
    }
    is_failing[signal] = outcome.is_err();
    outcome
}

impl<Exporter: SpanExporter> SpanExporter for Watched<Exporter> {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        watch(TRACES, self.0.export(batch).await)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.0.set_resource(resource);
    }
}

impl<Exporter: PushMetricExporter> PushMetricExporter for Watched<Exporter> {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        watch(METRICS, self.0.export(metrics).await)
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.0.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.0.shutdown_with_timeout(timeout)
    }

    fn temporality(&self) -> Temporality {
        self.0.temporality()
    }
}
