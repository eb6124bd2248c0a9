//! An answer that ends with UNAUTHENTICATED once its token is revoked.

use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::Body;
use axum::http::HeaderMap;
use bytes::Bytes;
use http_body::Frame;
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::Status;

use crate::error::Error;

pub fn refusal() -> Status {
    Error::Unauthenticated("the token has been revoked").into()
}

pub struct Revocable {
    /// tonic's frames hold whole messages, so the status may follow any of them.
    messages: Option<Body>,
    revoked: Pin<Box<WaitForCancellationFutureOwned>>,
}

impl Revocable {
    pub fn new(messages: Body, revoked: CancellationToken) -> Self {
        Self { messages: Some(messages), revoked: Box::pin(revoked.cancelled_owned()) }
    }
}

impl http_body::Body for Revocable {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let this = self.get_mut();
        let Some(messages) = &mut this.messages else { return Poll::Ready(None) };
        if this.revoked.as_mut().poll(context).is_pending() {
            return Pin::new(messages).poll_frame(context);
        }
        this.messages = None;
        let mut trailers = HeaderMap::new();
        let written = refusal().add_header(&mut trailers).map_err(axum::Error::new);
        Poll::Ready(Some(written.map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.messages.as_ref().is_none_or(http_body::Body::is_end_stream)
    }
}
