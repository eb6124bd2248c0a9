//! Sizes and connection settings that both ends of the protocol share.
//!
//! ```
//! let endpoint = triplet_proto::transport::endpoint("127.0.0.1:50051")?;
//! assert_eq!(endpoint.uri().to_string(), "http://127.0.0.1:50051/");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::time::Duration;

use bytes::Bytes;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status};

use crate::trace;

/// The largest gRPC message.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;

/// The largest batch, and the largest blob that a task may write.
pub const MAX_BLOB_BYTES: usize = 256 << 20;

/// The most transits in a batch.
pub const MAX_BATCH_TRANSITS: usize = 4096;

/// The HTTP/2 flow-control window. The default of 64 kB would stall bulk transfers.
pub const WINDOW_BYTES: u32 = 8 << 20;

/// How often each end asks whether the other is still there.
pub const KEEP_ALIVE: Duration = Duration::from_secs(20);

/// The trailer in which a DATA_LOSS status names its blob.
pub const DAMAGED_BLOB: &str = "triplet-damaged-blob";

/// The trailer of a RESOURCE_EXHAUSTED status that will pass: how many milliseconds to wait.
pub const RETRY_AFTER: &str = "grpc-retry-pushback-ms";

const CHUNK_BYTES: usize = 1 << 20;

/// `content` in pieces of the size that blobs are streamed in. Nothing is copied.
pub fn chunks(content: Bytes) -> impl Iterator<Item = Bytes> + Send + 'static {
    let len = content.len();
    (0..len)
        .step_by(CHUNK_BYTES)
        .map(move |start| content.slice(start..len.min(start + CHUNK_BYTES)))
}

/// Chooses the cryptography for all TLS in this process, unless that has been done.
#[allow(deprecated, reason = "ring has no post-quantum key exchange, but it builds with cc alone")]
pub fn choose_cryptography() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// The way to the coordinator at `url`. A bare `host:port` means plain HTTP/2.
pub fn endpoint(url: &str) -> Result<Endpoint, tonic::transport::Error> {
    let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
    Ok(Endpoint::from_shared(url)?
        .connect_timeout(Duration::from_secs(10))
        .http2_keep_alive_interval(KEEP_ALIVE)
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES))
}

/// A channel to the coordinator, on which each call carries [`Credentials`].
pub type Connection = InterceptedService<Channel, Credentials>;

/// What goes with every call: any token, and the current trace.
#[derive(Clone, Default)]
pub struct Credentials(Option<MetadataValue<Ascii>>);

impl Credentials {
    /// `None` if `secret` holds what no header can.
    pub fn of_token(secret: &str) -> Option<Self> {
        let mut header = MetadataValue::try_from(format!("Bearer {secret}")).ok()?;
        header.set_sensitive(true);
        Some(Self(Some(header)))
    }

    /// A connection that is made on first use, and made again whenever it breaks.
    pub fn connect(self, endpoint: &Endpoint) -> Connection {
        InterceptedService::new(endpoint.connect_lazy(), self)
    }
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        trace::send_along(request)
    }
}

/// Whether the same call may succeed later. A connection that breaks gives any of these codes.
pub fn is_passing(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal)
        || status.metadata().contains_key(RETRY_AFTER)
}
