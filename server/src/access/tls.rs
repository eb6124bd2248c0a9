//! The coordinator's certificate, as tonic and axum each take it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tls_listener::TlsListener;
use tls_listener::rustls::TlsAcceptor;
use tonic::transport::{Identity, ServerTlsConfig};

use super::LimitedListener;
use crate::error::{Error, Result};

const HANDSHAKE: Duration = Duration::from_secs(10);

/// A certificate chain with its key.
#[derive(Clone)]
pub struct Tls {
    identity: Identity,
    config: Arc<ServerConfig>,
}

impl Tls {
    /// Reads two PEM files, and checks that they belong together.
    pub fn read(certificate: &Path, key: &Path) -> Result<Self> {
        let unusable = |path: &Path, what: &str, cause: &dyn std::fmt::Display| {
            Error::Invalid(format!("{}: {cause}; give {what}, as PEM", path.display()))
        };
        let bad_chain =
            |cause: &dyn std::fmt::Display| unusable(certificate, "a certificate", cause);
        let bad_key = |cause: &dyn std::fmt::Display| unusable(key, "the certificate's key", cause);
        let chain_pem = std::fs::read(certificate).map_err(|error| bad_chain(&error))?;
        let key_pem = std::fs::read(key).map_err(|error| bad_key(&error))?;
        let chain: Vec<_> = CertificateDer::pem_slice_iter(&chain_pem).flatten().collect();
        if chain.is_empty() {
            return Err(bad_chain(&"it holds no certificate"));
        }
        // The parser's own message may quote the file.
        let secret = PrivateKeyDer::from_pem_slice(&key_pem);
        let secret = secret.map_err(|_| bad_key(&"it holds no key without a passphrase"))?;
        triplet_proto::transport::choose_cryptography();
        let provider = CryptoProvider::get_default().expect("it has just been chosen");
        let config = ServerConfig::builder_with_provider(Arc::clone(provider))
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain, secret))
            .map_err(|error| bad_key(&error))?;
        Ok(Self { identity: Identity::from_pem(chain_pem, key_pem), config: Arc::new(config) })
    }

    pub(crate) fn for_grpc(&self) -> ServerTlsConfig {
        ServerTlsConfig::new().identity(self.identity.clone()).timeout(HANDSHAKE)
    }

    pub(crate) fn around(
        &self,
        listener: LimitedListener,
    ) -> TlsListener<LimitedListener, TlsAcceptor> {
        let acceptor = TlsAcceptor::from(Arc::clone(&self.config));
        tls_listener::builder(acceptor).handshake_timeout(HANDSHAKE).listen(listener)
    }
}
