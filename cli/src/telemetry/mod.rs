//! Logs, traces and metrics. Traces and metrics are pushed over OTLP if the standard `OTEL_*`
//! variables ask for it.

mod exporters;
mod log;
mod otlp;

use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use opentelemetry::trace::TracerProvider;
use opentelemetry::{KeyValue, global};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::resource::EnvResourceDetector;
use opentelemetry_sdk::trace::SdkTracerProvider;
use prometheus::Registry;

use self::exporters::Watched;
pub use self::log::LogFormat;
use crate::CODE_VERSION;

/// The longest that a collector may keep a command from ending.
const LAST_EXPORT: Duration = Duration::from_secs(2);

pub struct Telemetry {
    /// The metrics as Prometheus scrapes them.
    pub registry: Registry,
    meters: SdkMeterProvider,
    tracers: Option<SdkTracerProvider>,
}

impl Telemetry {
    /// It must be called within a Tokio runtime that outlives it.
    pub fn start(role: &str, is_service: bool, format: LogFormat) -> anyhow::Result<Self> {
        let resource = resource(role);
        let mut troubles = Vec::new();
        let spans = is_wanted("TRACES").then(otlp::spans);
        let tracers =
            spans.and_then(|it| it.map_err(|error| troubles.push(error)).ok()).map(|spans| {
                SdkTracerProvider::builder()
                    .with_resource(resource.clone())
                    .with_batch_exporter(Watched(spans))
                    .build()
            });
        log::start(is_service, format, tracers.as_ref().map(|it| it.tracer("triplet")))?;

        // Names are whole as they stand, so that they are the same whether pushed or scraped.
        let registry = Registry::new();
        let scraped =
            opentelemetry_prometheus::exporter().without_units().without_counter_suffixes();
        let scraped = scraped.scope_info_enabled(false).with_registry(registry.clone()).build()?;
        let mut meters = SdkMeterProvider::builder().with_resource(resource).with_reader(scraped);
        match is_wanted("METRICS").then(otlp::metrics) {
            Some(Ok(pushed)) => meters = meters.with_periodic_exporter(Watched(pushed)),
            Some(Err(error)) => troubles.push(error),
            None => {}
        }
        let meters = meters.build();
        global::set_meter_provider(meters.clone());
        if let Some(error) = troubles.first() {
            tracing::warn!(cause = %format!("{error:#}"), "telemetry is not sent; check the OTEL_EXPORTER_OTLP_* variables");
        }
        Ok(Self { registry, meters, tracers })
    }

    /// Sends what is left, unless that takes too long.
    pub fn finish(self) {
        let Self { meters, tracers, .. } = self;
        let (sender, ended) = mpsc::channel();
        thread::spawn(move || {
            thread::scope(|scope| {
                scope.spawn(|| meters.shutdown());
                scope.spawn(|| tracers.map(|it| it.shutdown()));
            });
            sender.send(())
        });
        if ended.recv_timeout(LAST_EXPORT).is_err() {
            exporters::abandon();
        }
    }
}

/// Unlike OpenTelemetry's default, nothing is sent until an endpoint or the exporter is named.
fn is_wanted(signal: &str) -> bool {
    let variable =
        |name: &str| env::var(name).ok().filter(|it| !it.is_empty()).map(|it| it.to_lowercase());
    let endpoint = otlp::setting(signal, "ENDPOINT");
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER"));
    variable("OTEL_SDK_DISABLED").is_none_or(|it| it != "true")
        && exporters
            .map_or(endpoint.is_some(), |names| names.split(',').any(|name| name.trim() == "otlp"))
}

/// Our attributes, unless the environment has its own.
fn resource(role: &str) -> Resource {
    let ours = [
        KeyValue::new("service.version", CODE_VERSION),
        KeyValue::new("service.instance.id", crate::process_name()),
    ];
    let resource =
        Resource::builder().with_service_name(format!("triplet-{role}")).with_attributes(ours);
    let resource = resource.with_detector(Box::new(EnvResourceDetector::new()));
    match env::var("OTEL_SERVICE_NAME") {
        Ok(name) if !name.is_empty() => resource.with_service_name(name).build(),
        _ => resource.build(),
    }
}
