//! `triplet serve`: the coordinator, on a database of its own or on one that it is given.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use futures::TryFutureExt;
use prometheus::Registry;
use tokio::net::TcpListener;
use triplet_server::embedded::Cluster;
use triplet_server::{Coordinator, Dashboard, Settings};

use crate::{CODE_VERSION, signals};

pub const LEASE_SECONDS: u32 = 60;
const DEFAULT_HTTP: [&str; 2] = ["127.0.0.1:8080", "127.0.0.1:0"];
const DATA_DIR: &str = "triplet-data";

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
    #[arg(long, value_name = "DIR", env = "TRIPLET_DATA_DIR", conflicts_with_all = ["database_url", "store"])]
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
    /// The folder for spectra and intermediate products, as a path or a file:// URL
    #[arg(long, value_name = "URL", env = "TRIPLET_STORE", requires = "database_url")]
    store: Option<String>,
    /// How long a silent worker keeps its task
    #[arg(long, value_name = "SECONDS", env = "TRIPLET_LEASE_SECONDS", default_value_t = LEASE_SECONDS)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=86_400))]
    lease_seconds: u32,
    /// Listen beyond loopback, though calls are neither encrypted nor checked
    #[arg(long, env = "TRIPLET_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
}

pub async fn run(flags: Flags, registry: Registry) -> anyhow::Result<()> {
    let stop = signals::stop_token()?;
    let listener = listen("--listen", &flags.listen, flags.insecure).await?;
    let http = match &flags.http {
        Some(address) => listen("--http", address, flags.insecure).await?,
        None => {
            TcpListener::bind(DEFAULT_HTTP[0])
                .or_else(|_| TcpListener::bind(DEFAULT_HTTP[1]))
                .await?
        }
    };
    let (_cluster, settings) = match flags.database_url.zip(flags.store) {
        Some((database_url, store)) => (None, settings(database_url, store, true)),
        None => {
            let (cluster, settings) = embedded(&flags.data_dir.unwrap_or(DATA_DIR.into()), true)?;
            (Some(cluster), settings)
        }
    };
    let coordinator =
        Coordinator::open(Settings { lease_seconds: flags.lease_seconds, ..settings });
    let coordinator =
        coordinator.await.map_err(|error| anyhow::anyhow!("cannot start: {error}"))?;
    tracing::info!("dashboard on http://{}", http.local_addr()?);
    tracing::info!("listening on http://{}", listener.local_addr()?);
    Ok(triplet_server::serve(
        coordinator,
        listener,
        Some(Dashboard { listener: http, registry }),
        stop,
    )
    .await?)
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

async fn listen(flag: &str, address: &str, insecure: bool) -> anyhow::Result<TcpListener> {
    let unusable =
        |error| anyhow::anyhow!("{address}: cannot listen here ({error}); pass another {flag}");
    let addresses: Vec<_> = tokio::net::lookup_host(address).await.map_err(unusable)?.collect();
    ensure!(
        insecure || addresses.iter().all(|address| address.ip().is_loopback()),
        "{address}: anyone who can reach this address could read and change the data; \
         listen on 127.0.0.1, or pass --insecure on a network that you trust",
    );
    TcpListener::bind(addresses.as_slice()).await.map_err(unusable)
}
