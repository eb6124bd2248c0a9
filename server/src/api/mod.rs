//! The gRPC services. Their handlers only translate; the coordinator and the database do the work.

mod pipeline;
mod upload;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use futures::stream::BoxStream;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Response, Status};
use tower_http::trace::TraceLayer;
use triplet_proto::FILE_DESCRIPTOR_SET;
use triplet_proto::transport::{MAX_MESSAGE_BYTES, WINDOW_BYTES};
use triplet_proto::v1::pipeline_service_server::PipelineServiceServer;
use triplet_proto::v1::worker_service_server::WorkerServiceServer;

use crate::coordinator::Coordinator;
use crate::error::Result;

/// How long calls that are under way may take to end, once the coordinator is told to stop.
const GRACE: Duration = Duration::from_secs(5);

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, Result<T, Status>>;

#[derive(Clone)]
struct Api {
    coordinator: Arc<Coordinator>,
    /// Ends the calls that wait.
    stop: CancellationToken,
}

/// Answers on `listener`, with health checks and reflection, until `stop` is cancelled.
pub async fn serve(
    coordinator: Coordinator,
    listener: TcpListener,
    stop: CancellationToken,
) -> Result<()> {
    let api = Api { coordinator: Arc::new(coordinator), stop: stop.clone() };
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<PipelineServiceServer<Api>>().await;
    reporter.set_serving::<WorkerServiceServer<Api>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let serving = Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .layer(TraceLayer::new_for_grpc().on_failure(()))
        .add_service(health)
        .add_service(reflection().build_v1().expect("the descriptors are valid"))
        .add_service(reflection().build_v1alpha().expect("the descriptors are valid"))
        .add_service(
            PipelineServiceServer::new(api.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES),
        )
        .add_service(
            WorkerServiceServer::new(api.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES),
        )
        .serve_with_incoming_shutdown(
            TcpIncoming::from(listener).with_nodelay(Some(true)),
            stop.cancelled(),
        );
    let overdue = async {
        stop.cancelled().await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        served = serving => served?,
        () = overdue => {}
    }
    let _ = tokio::time::timeout(GRACE, api.coordinator.pool.close()).await;
    Ok(())
}
