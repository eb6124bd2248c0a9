//! The package's exception for each kind of failure. The message is the command's.

use pyo3::PyErr;
use triplet_cli::client::{CallFailed, RunEnded};

pyo3::import_exception!(triplet.errors, AccessError);
pyo3::import_exception!(triplet.errors, InputError);
pyo3::import_exception!(triplet.errors, InternalError);
pyo3::import_exception!(triplet.errors, RecipeError);
pyo3::import_exception!(triplet.errors, RunError);
pyo3::import_exception!(triplet.errors, ServiceError);

/// Whatever is not the service's doing is a fault of the arguments, or of the files that they name.
pub fn exception(error: anyhow::Error) -> PyErr {
    let message = format!("{error:#}");
    match error.downcast_ref::<CallFailed>() {
        Some(call) if call.is_denied => AccessError::new_err(message),
        Some(_) => ServiceError::new_err(message),
        None if error.is::<RunEnded>() => RunError::new_err(message),
        None => InputError::new_err(message),
    }
}
