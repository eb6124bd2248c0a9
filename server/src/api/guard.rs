//! The layer that every call passes before its handler.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http_body_util::BodyExt;
use tonic::{Code, Status};

use crate::access::{Gate, Rule};

pub async fn guard(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    let place = match gate.admit(Rule::of_call(request.uri().path()), request.headers()).await {
        Ok(place) => place,
        Err(refusal) => return Status::from(refusal).into_http(),
    };
    // tonic takes a stream that its client cancels for one that has ended, and half an upload
    // would pass for a whole one.
    let broken = |_| Status::unavailable("the request broke off");
    let mut response = next.run(request.map(|body| Body::new(body.map_err(broken)))).await;
    // It also calls a message that is too large OUT_OF_RANGE, unlike other gRPC servers.
    if let Some(status) = Status::from_header_map(response.headers())
        && status.code() == Code::OutOfRange
    {
        response = Status::resource_exhausted(status.message()).into_http();
    }
    place.keep_for(response)
}
