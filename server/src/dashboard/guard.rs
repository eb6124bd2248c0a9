//! The layer that every page passes before its handler.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::header;
use axum::http::uri::Authority;
use axum::middleware::Next;
use axum::response::Response;

use crate::access::{Gate, Link, Rule};
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Guard {
    pub gate: Arc<Gate>,
    pub is_on_loopback: bool,
}

pub async fn guard(
    State(guard): State<Guard>,
    ConnectInfo(link): ConnectInfo<Link>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    // A foreign site can point its own name at 127.0.0.1, and then read what a browser gets there.
    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
    if guard.is_on_loopback && !host.is_some_and(names_loopback) {
        return Err(Error::Forbidden("ask for this page at localhost or 127.0.0.1".to_owned()));
    }
    let rule = Rule::of_page(request.uri().path());
    let pass = guard.gate.admit(rule, request.headers(), &link).await?;
    request.extensions_mut().insert(pass.scope.clone());
    Ok(pass.keep_for(next.run(request).await))
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}
