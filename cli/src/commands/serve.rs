//! `triplet serve`: the coordinator, on a database of its own or on one that it is given.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use futures::TryFutureExt;
use futures::future::OptionFuture;
use prometheus::Registry;
use tokio::net::TcpListener;
use triplet_server::embedded::Cluster;
use triplet_server::{Access, Connections, Coordinator, Dashboard, Settings, Tls};

use crate::{CODE_VERSION, signals};

pub const LEASE_SECONDS: u32 = 60;
const DEFAULT_HTTP: [&str; 2] = ["127.0.0.1:8080", "127.0.0.1:0"];
const SHORTEST_ADMIN_TOKEN: usize = 32;
pub const DATA_DIR: &str = "triplet-data";

#[derive(clap::Args)]
pub struct Flags {
    /// Where to answer gRPC; port 0 takes any that is free
    #[arg(long, value_name = "ADDR", env = "TRIPLET_LISTEN", default_value = "127.0.0.1:50051")]
    listen: String,
    /// Where to serve the dashboard and /metrics [default: 127.0.0.1:8080 or, if that is taken, any
    /// free port]
    #[arg(long, value_name = "ADDR", env = "TRIPLET_HTTP")]
    http: Option<String>,
    /// Keep a private Postgres and the store in this folder [default: triplet-data]
    #[arg(long, value_name = "DIR", env = "TRIPLET_DATA_DIR", conflicts_with = "database_url")]
    data_dir: Option<PathBuf>,
    /// Use this database, such as postgres://user@host/triplet
    #[arg(
        long,
        value_name = "URL",
        env = "TRIPLET_DATABASE_URL",
        hide_env_values = true,
        requires = "store"
    )]
    database_url: Option<String>,
    /// Where spectra and intermediate products go: a folder, or s3://BUCKET/PREFIX
    #[arg(long, value_name = "URL", env = "TRIPLET_STORE")]
    store: Option<String>,
    /// How long a silent worker keeps its task
    #[arg(long, value_name = "SECONDS", env = "TRIPLET_LEASE_SECONDS", default_value_t = LEASE_SECONDS)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=86_400))]
    lease_seconds: u32,
    #[command(flatten)]
    access: AccessFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
struct AccessFlags {
    /// The certificate chain, as PEM. With it, calls and pages are encrypted and need tokens
    #[arg(long, value_name = "FILE", env = "TRIPLET_TLS_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's key, as PEM
    #[arg(long, value_name = "FILE", env = "TRIPLET_TLS_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Ask for tokens even without TLS
    #[arg(long, env = "TRIPLET_REQUIRE_TOKENS", value_parser = clap::builder::BoolishValueParser::new())]
    require_tokens: bool,
    /// An admin's token of your own choice, to make the first tokens with. With it, calls need tokens
    #[arg(long, value_name = "SECRET", env = "TRIPLET_ADMIN_TOKEN", hide_env_values = true)]
    admin_token: Option<String>,
    /// Listen beyond loopback without TLS
    #[arg(long, env = "TRIPLET_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// The most calls that clients may have under way
    #[arg(long, value_name = "N", env = "TRIPLET_MAX_CALLS", default_value_t = Access::MAX_CALLS)]
    max_calls: NonZeroU32,
    /// The most calls a second that one token may make
    #[arg(long, value_name = "N", env = "TRIPLET_MAX_RATE", default_value_t = Access::MAX_RATE)]
    max_rate: NonZeroU32,
    /// The most gRPC connections that are kept open; a worker has one [default: 8192, or what the
    /// limit on open files allows]
    #[arg(long, value_name = "N", env = "TRIPLET_MAX_CONNECTIONS")]
    max_connections: Option<NonZeroU32>,
    /// Revoke every stored token before answering, as after a restore. Name the occasion, such as
    /// restore-2027-03-01: each name does so once
    #[arg(long, value_name = "OCCASION", env = "TRIPLET_VOID_TOKENS")]
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    void_tokens: Option<String>,
}

impl AccessFlags {
    fn checked(&self) -> anyhow::Result<Access> {
        let files = self.tls_cert.as_ref().zip(self.tls_key.as_ref());
        let tls = files.map(|(certificate, key)| Tls::read(certificate, key)).transpose()?;
        let admin_token = self.admin_token.as_ref().map(|secret| secret.trim().to_owned());
        ensure!(
            admin_token.as_ref().is_none_or(|secret| secret.len() >= SHORTEST_ADMIN_TOKEN),
            "the admin token could be guessed; take {SHORTEST_ADMIN_TOKEN} characters or more, \
             as from `openssl rand -hex 32`",
        );
        Ok(Access {
            requires_tokens: self.require_tokens || tls.is_some() || admin_token.is_some(),
            tls,
            admin_token,
            max_calls: self.max_calls,
            max_rate: self.max_rate,
        })
    }
}

pub async fn run(flags: Flags, registry: Registry) -> anyhow::Result<()> {
    let (stop, access) = (signals::stop_token()?, flags.access.checked()?);
    let connections = flags.access.max_connections.map(Connections::at_most).transpose()?;
    let connections = connections.unwrap_or_default();
    let may_be_exposed = flags.access.insecure || access.tls.is_some();
    let listener = listen("--listen", &flags.listen, may_be_exposed).await?;
    let http = match &flags.http {
        Some(address) => listen("--http", address, may_be_exposed).await?,
        None => {
            TcpListener::bind(DEFAULT_HTTP[0])
                .or_else(|_| TcpListener::bind(DEFAULT_HTTP[1]))
                .await?
        }
    };
    let (mut cluster, settings) = match flags.database_url.zip(flags.store.clone()) {
        Some((database_url, store)) => (None, settings(database_url, store, true)),
        None => {
            let (cluster, own) = embedded(&flags.data_dir.unwrap_or(DATA_DIR.into()), true)?;
            (Some(cluster), Settings { store: flags.store.unwrap_or(own.store), ..own })
        }
    };
    let serving = async {
        let settings = Settings { lease_seconds: flags.lease_seconds, ..settings };
        let (coordinator, dashboard) =
            (Coordinator::open(settings).await?, Dashboard { listener: http, registry });
        if let Some(occasion) = &flags.access.void_tokens {
            access.void_tokens(&coordinator, occasion).await?;
        }
        triplet_server::serve_with(
            coordinator,
            listener,
            Some(dashboard),
            access,
            connections,
            stop,
        )
        .await
    };
    tokio::select! {
        served = serving => served.map_err(|error| anyhow::anyhow!("cannot serve: {error}")),
        Some(()) = OptionFuture::from(cluster.as_mut().map(Cluster::keep_running)) => Ok(()),
    }
}

/// Starts the private Postgres of a data folder, and gives the settings that use it.
pub fn embedded(folder: &Path, durable: bool) -> anyhow::Result<(Cluster, Settings)> {
    let store = folder.join("store").into_os_string().into_string().ok();
    let store =
        store.context("the path of the data folder is not UTF-8; pass another --data-dir")?;
    let cluster = Cluster::start(folder, durable)?;
    let settings = settings(cluster.url(), store, durable);
    Ok((cluster, settings))
}

fn settings(database_url: String, store: String, durable: bool) -> Settings {
    let code_version = CODE_VERSION.to_owned();
    Settings { database_url, store, durable, code_version, lease_seconds: LEASE_SECONDS }
}

async fn listen(flag: &str, address: &str, may_be_exposed: bool) -> anyhow::Result<TcpListener> {
    let unusable =
        |error| anyhow::anyhow!("{address}: cannot listen here ({error}); pass another {flag}");
    let addresses: Vec<_> = tokio::net::lookup_host(address).await.map_err(unusable)?.collect();
    ensure!(
        may_be_exposed || addresses.iter().all(|address| address.ip().is_loopback()),
        "{address}: anyone who can reach this address could read and change the data; \
         pass --tls-cert and --tls-key, or --insecure on a network that you trust",
    );
    TcpListener::bind(addresses.as_slice()).await.map_err(unusable)
}
