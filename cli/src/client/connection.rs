//! The flags that say where the coordinator is, and who calls it.

use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use tonic::transport::{Certificate, ClientTlsConfig};
use triplet_proto::transport::{self, Connection, Credentials};

#[derive(clap::Args, Default)]
#[expect(missing_docs, reason = "clap would show it as the help of every command that has them")]
pub struct ServerFlags {
    /// The coordinator
    #[arg(long, global = true, value_name = "URL", env = "TRIPLET_SERVER")]
    #[arg(default_value = "http://127.0.0.1:50051")]
    pub server: String,
    /// Your token. Prefer the variable: other users can see a command line
    #[arg(
        long,
        global = true,
        value_name = "SECRET",
        env = "TRIPLET_TOKEN",
        hide_env_values = true
    )]
    token: Option<String>,
    /// A file that holds your token, in place of --token
    #[arg(long, global = true, value_name = "FILE", env = "TRIPLET_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// The authority that signed the coordinator's certificate, as PEM [default: the system's]
    #[arg(long, global = true, value_name = "FILE", env = "TRIPLET_CA_CERT")]
    ca_cert: Option<PathBuf>,
    /// Send the token beyond loopback, even over http://
    #[arg(long, global = true, env = "TRIPLET_INSECURE")]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
}

impl ServerFlags {
    pub(crate) fn with_token(server: String, secret: &str) -> Self {
        Self { server, token: Some(secret.to_owned()), ..Self::default() }
    }

    /// It connects on first use.
    pub fn connect(&self) -> anyhow::Result<Connection> {
        let url = &self.server;
        ensure!(!url.contains('@'), "--server may hold no user or password; set TRIPLET_TOKEN");
        let mut endpoint = transport::endpoint(url).ok().with_context(|| {
            format!(
                "{url}: is not a coordinator's address; give one such as http://127.0.0.1:50051"
            )
        })?;
        let token = self.token()?;
        if endpoint.uri().scheme_str() == Some("https") {
            endpoint = endpoint
                .tls_config(self.tls()?)
                .context("TLS cannot be set up; check --ca-cert")?;
        } else {
            let host = endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']']);
            let is_loopback =
                host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
            ensure!(
                token.is_none() || is_loopback || self.insecure,
                "{url}: the token would cross the network unencrypted; use https://, or pass --insecure",
            );
        }
        let credentials =
            token.map_or(Some(Credentials::default()), |it| Credentials::of_token(&it));
        Ok(credentials.context("the token must be one line of ASCII")?.connect(&endpoint))
    }

    fn token(&self) -> anyhow::Result<Option<String>> {
        let token = match &self.token_file {
            Some(path) => Some(std::fs::read_to_string(path).with_context(|| {
                format!("{}: cannot be read; check --token-file", path.display())
            })?),
            None => self.token.clone(),
        };
        Ok(token.map(|it| it.trim().to_owned()).filter(|it| !it.is_empty()))
    }

    fn tls(&self) -> anyhow::Result<ClientTlsConfig> {
        let Some(path) = &self.ca_cert else {
            return Ok(ClientTlsConfig::new().with_native_roots());
        };
        let pem = std::fs::read(path)
            .with_context(|| format!("{}: cannot be read; check --ca-cert", path.display()))?;
        Ok(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)))
    }
}
