//! Building the OTLP exporters. The library reads the standard variables, bar those of TLS.

use std::time::Duration;
use std::{env, fs, thread};

use anyhow::{Context, anyhow, bail, ensure};
use opentelemetry_otlp::{
    MetricExporter, OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, SpanExporter, WithHttpConfig,
    WithTonicConfig,
};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

pub fn spans() -> anyhow::Result<SpanExporter> {
    let builder = SpanExporter::builder();
    Ok(match Transport::of("TRACES")? {
        Transport::Plain => builder.build()?,
        Transport::Grpc(tls) => builder.with_tonic().with_tls_config(*tls).build()?,
        Transport::Https(client) => builder.with_http().with_http_client(client).build()?,
    })
}

pub fn metrics() -> anyhow::Result<MetricExporter> {
    let builder = MetricExporter::builder();
    Ok(match Transport::of("METRICS")? {
        Transport::Plain => builder.build()?,
        Transport::Grpc(tls) => builder.with_tonic().with_tls_config(*tls).build()?,
        Transport::Https(client) => builder.with_http().with_http_client(client).build()?,
    })
}

/// The name and value of a signal's own variable or, without that, of the one for all signals.
pub fn setting(signal: &str, name: &str) -> Option<(String, String)> {
    let names =
        [format!("OTEL_EXPORTER_OTLP_{signal}_{name}"), format!("OTEL_EXPORTER_OTLP_{name}")];
    names.into_iter().find_map(|name| {
        let value = env::var(&name).ok().filter(|it| !it.is_empty())?;
        Some((name, value))
    })
}

enum Transport {
    /// Either protocol, without TLS.
    Plain,
    Grpc(Box<ClientTlsConfig>),
    Https(reqwest::blocking::Client),
}

impl Transport {
    fn of(signal: &str) -> anyhow::Result<Self> {
        let word = |name| setting(signal, name).map(|(_, value)| value.trim().to_lowercase());
        let is_grpc = word("PROTOCOL").is_some_and(|it| it == "grpc");
        let is_encrypted = word("ENDPOINT").is_some_and(|it| match it.split_once("://") {
            Some((scheme, _)) => scheme == "https",
            None => is_grpc && word("INSECURE").is_none_or(|it| it != "true"),
        });
        if !is_encrypted {
            return Ok(Self::Plain);
        }
        let pems = Pems::read(signal)?;
        if is_grpc {
            return Ok(Self::Grpc(Box::new(pems.for_grpc())));
        }
        let timeout = word("TIMEOUT").and_then(|it| it.parse().ok());
        let timeout = timeout.map_or(OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, Duration::from_millis);
        // reqwest's blocking client cannot be built within a runtime.
        let built = thread::spawn(move || pems.for_https(timeout)).join();
        let client = built.map_err(|_| anyhow!("the HTTPS client cannot be built"))?;
        Ok(Self::Https(client.context("TLS cannot be set up")?))
    }
}

struct Pems {
    /// Trusted in place of the system's.
    authorities: Option<Vec<u8>>,
    /// Our certificate and its key, for a collector that asks for one.
    identity: Option<(Vec<u8>, Vec<u8>)>,
}

impl Pems {
    fn read(signal: &str) -> anyhow::Result<Self> {
        let read = |name, label: &str| -> anyhow::Result<Option<Vec<u8>>> {
            let Some((variable, path)) = setting(signal, name) else { return Ok(None) };
            let pem = fs::read(&path)
                .with_context(|| format!("{path}, which {variable} names, cannot be read"))?;
            // tonic would take a file of another kind for an empty list of authorities.
            ensure!(
                String::from_utf8_lossy(&pem).contains(&format!("{label}-----")),
                "{path}, which {variable} names, holds no {} as PEM",
                label.to_lowercase(),
            );
            Ok(Some(pem))
        };
        let certificate = read("CLIENT_CERTIFICATE", "CERTIFICATE")?;
        let identity = match (certificate, read("CLIENT_KEY", "PRIVATE KEY")?) {
            (Some(certificate), Some(key)) => Some((certificate, key)),
            (None, None) => None,
            _ => bail!(
                "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY need \
                 each other"
            ),
        };
        Ok(Self { authorities: read("CERTIFICATE", "CERTIFICATE")?, identity })
    }

    fn for_grpc(self) -> ClientTlsConfig {
        let tls = match self.authorities {
            Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        match self.identity {
            Some((certificate, key)) => tls.identity(Identity::from_pem(certificate, key)),
            None => tls,
        }
    }

    fn for_https(self, timeout: Duration) -> reqwest::Result<reqwest::blocking::Client> {
        let mut client = reqwest::blocking::Client::builder().timeout(timeout);
        if let Some(pem) = self.authorities {
            client = client.tls_certs_only(reqwest::Certificate::from_pem_bundle(&pem)?);
        }
        if let Some((certificate, key)) = self.identity {
            client =
                client.identity(reqwest::Identity::from_pem(&[certificate, key].join(&b'\n'))?);
        }
        client.build()
    }
}
