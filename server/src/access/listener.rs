//! A listener that keeps only so many connections open, as tonic, axum and tls-listener each take it.
//!
//! When it is full, a new connection takes the room of an idle one. To make it wait would let
//! connections that say nothing lock the workers out.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use axum::extract::connect_info::Connected;
use axum::serve::{IncomingStream, Listener};
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt};
use tls_listener::rustls::TlsAcceptor;
use tls_listener::{AsyncAccept, AsyncListener, TlsListener};
use tokio::net::TcpListener;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::occupancy::{Link, Occupancy};
use super::socket::Socket;

const WARN_EVERY: Duration = Duration::from_secs(60);

pub struct LimitedListener {
    address: Option<SocketAddr>,
    /// A stream, so that a connection that waits for its room outlives a cancelled `accept`.
    accepted: BoxStream<'static, (Socket, SocketAddr)>,
}

struct Acceptor {
    listener: TcpListener,
    name: &'static str,
    most: usize,
    rooms: Arc<Semaphore>,
    occupancy: Occupancy,
    last_id: u64,
    warned_at: Option<Instant>,
}

impl LimitedListener {
    /// `name` stands for it in the log.
    pub fn new(listener: TcpListener, name: &'static str, most: usize) -> Self {
        let address = listener.local_addr().ok();
        let (rooms, occupancy) = (Arc::new(Semaphore::new(most)), Occupancy::default());
        let acceptor =
            Acceptor { listener, name, most, rooms, occupancy, last_id: 0, warned_at: None };
        let accepted = stream::unfold(acceptor, |mut acceptor| async move {
            Some((acceptor.accept().await, acceptor))
        });
        Self { address, accepted: accepted.boxed() }
    }

    pub fn into_sockets(self) -> impl Stream<Item = io::Result<Socket>> {
        self.accepted.map(|(socket, _)| Ok(socket))
    }
}

impl Acceptor {
    async fn accept(&mut self) -> (Socket, SocketAddr) {
        loop {
            // axum's `accept` pauses after an error such as EMFILE, where tonic's would spin.
            let (stream, peer) = Listener::accept(&mut self.listener).await;
            if let Some(room) = self.find_room().await {
                // It fails only if the peer has gone already.
                let _ = stream.set_nodelay(true);
                self.last_id += 1;
                return (Socket::new(stream, self.last_id, &self.occupancy, room), peer);
            }
        }
    }

    async fn find_room(&mut self) -> Option<OwnedSemaphorePermit> {
        if let Ok(room) = Arc::clone(&self.rooms).try_acquire_owned() {
            return Some(room);
        }
        if self.warned_at.is_none_or(|time| time.elapsed() > WARN_EVERY) {
            self.warned_at = Some(Instant::now());
            tracing::warn!(
                "{} has all its {} connections open, so a new one closes an idle one, or is \
                 refused if there is none; see --max-connections",
                self.name,
                self.most,
            );
        }
        if !self.occupancy.close_one() {
            return None;
        }
        Arc::clone(&self.rooms).acquire_owned().await.ok()
    }
}

impl Listener for LimitedListener {
    type Io = Socket;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Socket, SocketAddr) {
        self.accepted.next().await.expect("the stream has no end")
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.address.ok_or_else(|| io::ErrorKind::AddrNotAvailable.into())
    }
}

impl AsyncAccept for LimitedListener {
    type Connection = Socket;
    type Address = SocketAddr;
    type Error = io::Error;

    fn poll_accept(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<io::Result<(Socket, SocketAddr)>> {
        self.accepted.poll_next_unpin(context).map(|it| Ok(it.expect("the stream has no end")))
    }
}

impl AsyncListener for LimitedListener {
    fn local_addr(&self) -> io::Result<SocketAddr> {
        Listener::local_addr(self)
    }
}

impl Connected<IncomingStream<'_, LimitedListener>> for Link {
    fn connect_info(stream: IncomingStream<'_, LimitedListener>) -> Self {
        stream.io().link.clone()
    }
}

impl Connected<IncomingStream<'_, TlsListener<LimitedListener, TlsAcceptor>>> for Link {
    fn connect_info(stream: IncomingStream<'_, TlsListener<LimitedListener, TlsAcceptor>>) -> Self {
        stream.io().get_ref().0.link.clone()
    }
}
