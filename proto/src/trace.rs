//! Carrying a trace from one process to the next, as a W3C `traceparent`.
//!
//! ```
//! use triplet_proto::trace;
//!
//! let sent = trace::parent(&tracing::Span::current());
//! let _task = trace::continued(tracing::info_span!("task"), &sent);
//! // Where nothing is traced, there is nothing to send.
//! assert_eq!(sent, "");
//! ```

use std::collections::HashMap;

use opentelemetry::Context;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TraceContextExt;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tonic::{Request, Status};
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

/// The header that holds it.
pub const HEADER: &str = "traceparent";

/// The context of `span`; empty if nothing is traced.
pub fn parent(span: &Span) -> String {
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&span.context(), &mut headers);
    headers.remove(HEADER).unwrap_or_default()
}

/// `span`, as a child of a span elsewhere. It must not have been entered.
pub fn continued(span: Span, traceparent: &str) -> Span {
    // It fails only if nothing is traced.
    let _ = span.set_parent(context(traceparent));
    span
}

/// Notes in `span` that it takes up the work of another trace.
pub fn link(span: &Span, traceparent: &str) {
    span.add_link(context(traceparent).span().span_context().clone());
}

/// An interceptor that sends the current span's context with each call.
pub fn send_along(mut request: Request<()>) -> Result<Request<()>, Status> {
    let traceparent = parent(&Span::current());
    if let (false, Ok(value)) = (traceparent.is_empty(), traceparent.parse()) {
        request.metadata_mut().insert(HEADER, value);
    }
    Ok(request)
}

fn context(traceparent: &str) -> Context {
    let headers = HashMap::from([(HEADER.to_owned(), traceparent.to_owned())]);
    TraceContextPropagator::new().extract_with_context(&Context::new(), &headers)
}
