//! Result tables on their way to `_results.py`.

use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use triplet_formats::output::in_memory::{Cells, FilledColumn};

/// It becomes a list with the name, the unit, the description and the cells of each column.
pub struct Columns(pub Vec<FilledColumn>);

impl<'py> IntoPyObject<'py> for Columns {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let column = |FilledColumn { name, unit, description, cells, .. }| {
            let (values, mask) = match cells {
                Cells::Integers(cells) => {
                    let values = cells.iter().map(|cell| cell.unwrap_or_default());
                    let mask = PyArray1::from_iter(py, cells.iter().map(Option::is_none));
                    (PyArray1::from_iter(py, values).into_any(), Some(mask))
                }
                Cells::Reals(cells) => {
                    let mask = PyArray1::from_iter(py, cells.iter().map(|cell| cell.is_nan()));
                    (PyArray1::from_vec(py, cells).into_any(), Some(mask))
                }
                Cells::Text(cells) => (cells.into_bound_py_any(py)?, None),
            };
            Ok((name, unit, description, values, mask))
        };
        self.0.into_iter().map(column).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
    }
}
