//! `read`: spectra as Triplet understands them.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use triplet_formats::readers::Observation;

use crate::job::Job;
use crate::pieces::{FRAMES, MEDIA};

type Doubles<'py> = Bound<'py, PyArray1<f64>>;
/// The wavelengths in vacuum nm, the fluxes and any errors of each order, and the metadata.
type Spectrum<'py> = (Vec<(Doubles<'py>, Doubles<'py>, Option<Doubles<'py>>)>, Bound<'py, PyDict>);

/// Every spectrum of the job that can be read.
#[pyfunction]
pub fn read<'py>(job: Job<'py>, listener: &Bound<'py, PyAny>) -> PyResult<Vec<Spectrum<'py>>> {
    let observations = job.run(listener, |request| {
        let (inputs, mut observations) = (request.inputs(None)?, Vec::new());
        inputs.require_reduced()?;
        let take = |outcome: Result<_, _>| {
            observations.extend(outcome);
            true
        };
        inputs.process("reading", |observation, _| Ok(observation), take)?.require_any()?;
        Ok(observations)
    })?;
    let py = listener.py();
    let spectrum = |observation: Observation| {
        let (meta, array) = (metadata(py, &observation)?, |it| PyArray1::from_vec(py, it));
        let orders = (observation.spectrum.segments.into_iter())
            .map(|it| (array(it.wavelength_nm), array(it.flux), it.flux_error.map(array)));
        Ok((orders.collect(), meta))
    };
    observations.into_iter().map(spectrum).collect()
}

fn metadata<'py>(py: Python<'py>, observation: &Observation) -> PyResult<Bound<'py, PyDict>> {
    fn word<T: PartialEq>(value: T, choices: &[(&'static str, T)]) -> Option<&'static str> {
        choices.iter().find(|it| it.1 == value).map(|it| it.0)
    }
    let meta = PyDict::new(py);
    meta.set_item("file", &observation.file)?;
    meta.set_item("file_medium", word(observation.medium, &MEDIA))?;
    meta.set_item("frame", word(observation.frame, &FRAMES))?;
    meta.set_item("resolution", observation.spectrum.resolving_power)?;
    meta.set_item("source_id", observation.source_id)?;
    meta.set_item("designation", &observation.designation)?;
    meta.set_item("object", observation.object.as_ref().or(observation.label.as_ref()))?;
    meta.set_item("transit_id", observation.transit_id)?;
    meta.set_item("obmt", observation.obmt.map(|obmt| obmt.0))?;
    meta.set_item("bjd_tdb", observation.bjd_tdb)?;
    meta.set_item("barycentric_correction", observation.barycentric_correction_km_s)?;
    meta.set_item("holds_no_star", observation.holds_no_star.then_some(true))?;
    Ok(meta)
}
