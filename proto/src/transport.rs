//! Sizes and connection settings that both ends of the protocol share.

use std::time::Duration;

use bytes::Bytes;
use tonic::transport::{Channel, Endpoint};

/// The largest gRPC message.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;

/// The largest batch, and the largest blob that a task may write.
pub const MAX_BLOB_BYTES: usize = 256 << 20;

/// The most transits in a batch.
pub const MAX_BATCH_TRANSITS: usize = 4096;

/// The HTTP/2 flow-control window. The default of 64 kB would stall bulk transfers.
pub const WINDOW_BYTES: u32 = 8 << 20;

const CHUNK_BYTES: usize = 1 << 20;

/// `content` in pieces of the size that blobs are streamed in. Nothing is copied.
pub fn chunks(content: Bytes) -> impl Iterator<Item = Bytes> + Send + 'static {
    let len = content.len();
    (0..len)
        .step_by(CHUNK_BYTES)
        .map(move |start| content.slice(start..len.min(start + CHUNK_BYTES)))
}

/// A channel to the coordinator at `url`, which connects on first use and reconnects by itself.
/// A bare `host:port` means plain HTTP/2.
pub fn channel(url: &str) -> Result<Channel, tonic::transport::Error> {
    let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
    Ok(Endpoint::from_shared(url)?
        .connect_timeout(Duration::from_secs(10))
        .http2_keep_alive_interval(Duration::from_secs(20))
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .connect_lazy())
}
