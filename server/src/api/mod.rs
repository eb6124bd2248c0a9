//! The gRPC services. Their handlers only translate; the coordinator and the database do the work.

mod admin;
mod guard;
mod pipeline;
mod requests;
mod revocable;
mod upload;
mod worker;

use std::sync::Arc;

use axum::middleware::from_fn_with_state;
use futures::stream::BoxStream;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tonic::codegen::http::Request;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::{Response, Status};
use tower_http::trace::TraceLayer;
use tracing::Span;
use triplet_proto::transport::{KEEP_ALIVE, MAX_MESSAGE_BYTES, WINDOW_BYTES};
use triplet_proto::v1::admin_service_server::AdminServiceServer;
use triplet_proto::v1::pipeline_service_server::PipelineServiceServer;
use triplet_proto::v1::worker_service_server::WorkerServiceServer;
use triplet_proto::{FILE_DESCRIPTOR_SET, trace};

use crate::access::{Gate, LimitedListener, Scope, Tls};
use crate::coordinator::Coordinator;
use crate::error::Result;

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, Result<T, Status>>;

#[derive(Clone)]
struct Api {
    coordinator: Arc<Coordinator>,
    /// Ends the calls that wait.
    stop: CancellationToken,
}

/// A request's message, and the datasets that its caller may touch.
fn scoped<T>(request: tonic::Request<T>) -> Result<(Scope, T), Status> {
    let scope = request.extensions().get::<Scope>().cloned();
    let scope = scope.ok_or_else(|| Status::permission_denied("the call has passed no guard"))?;
    Ok((scope, request.into_inner()))
}

/// Answers on `listener`, with health checks and reflection, until `stop` is cancelled.
pub async fn serve(
    coordinator: Arc<Coordinator>,
    gate: Arc<Gate>,
    listener: TcpListener,
    tls: Option<&Tls>,
    stop: CancellationToken,
) -> Result<()> {
    let api = Api { coordinator, stop: stop.clone() };
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<PipelineServiceServer<Api>>().await;
    reporter.set_serving::<AdminServiceServer<Api>>().await;
    reporter.set_serving::<WorkerServiceServer<Api>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = Routes::new(health)
        .add_service(reflection().build_v1().expect("the descriptors are valid"))
        .add_service(reflection().build_v1alpha().expect("the descriptors are valid"))
        .add_service(AdminServiceServer::new(api.clone()))
        .add_service(
            PipelineServiceServer::new(api.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES),
        )
        .add_service(WorkerServiceServer::new(api).max_decoding_message_size(MAX_MESSAGE_BYTES));
    let guard = from_fn_with_state(Arc::clone(&gate), guard::guard);
    let guarded = routes.into_axum_router().layer(guard);
    let listener = LimitedListener::new(listener, "gRPC", gate.connections.of_grpc());
    let mut server = Server::builder();
    if let Some(tls) = tls {
        server = server.tls_config(tls.for_grpc())?;
    }
    let serving = server
        .http2_keepalive_interval(Some(KEEP_ALIVE))
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .layer(TraceLayer::new_for_grpc().make_span_with(span_of).on_failure(()))
        .add_routes(guarded.into())
        .serve_with_incoming_shutdown(listener.into_sockets(), stop.cancelled());
    tokio::select! {
        served = serving => Ok(served?),
        never = gate.watch_tokens() => match never {},
    }
}

/// Clients' calls continue their traces. Workers poll, and would fill a trace store with nothing.
fn span_of(request: &Request<Body>) -> Span {
    let path = request.uri().path();
    if !path.starts_with("/triplet.v1.PipelineService/") {
        return Span::none();
    }
    let traceparent = request.headers().get(trace::HEADER).and_then(|value| value.to_str().ok());
    let span = tracing::info_span!("call", otel.name = &path[1..], otel.kind = "server");
    trace::continued(span, traceparent.unwrap_or_default())
}
