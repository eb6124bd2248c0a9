//! The layer that every call passes before its handler.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http_body_util::BodyExt;
use tonic::{Code, Status};

use super::revocable::{self, Revocable};
use crate::access::{Gate, Link, Rule};

pub async fn guard(
    State(gate): State<Arc<Gate>>,
    Extension(link): Extension<Link>,
    mut request: Request,
    next: Next,
) -> Response {
    let rule = Rule::of_call(request.uri().path());
    let pass = match gate.admit(rule, request.headers(), &link).await {
        Ok(pass) => pass,
        Err(refusal) => return Status::from(refusal).into_http(),
    };
    request.extensions_mut().insert(pass.scope.clone());
    // tonic takes a stream that its client cancels for one that has ended, and half an upload
    // would pass for a whole one.
    let broken = |_| Status::unavailable("the request broke off");
    let answering = next.run(request.map(|body| Body::new(body.map_err(broken))));
    // The handler is dropped, as it is when its client goes away.
    let Some(mut response) = pass.revoked.run_until_cancelled(answering).await else {
        return revocable::refusal().into_http();
    };
    // tonic also calls a message that is too large OUT_OF_RANGE, unlike other gRPC servers.
    if let Some(status) = Status::from_header_map(response.headers())
        && status.code() == Code::OutOfRange
    {
        response = Status::resource_exhausted(status.message()).into_http();
    }
    let revoked = pass.revoked.clone();
    pass.keep_for(response.map(|body| Body::new(Revocable::new(body, revoked))))
}
