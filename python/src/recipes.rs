//! `Recipe`. Python holds a recipe as the TOML of all its settings.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};
use toml::{Table, Value};
use triplet_science::Recipe;

use crate::errors::RecipeError;

/// The built-in recipe or the file of that name.
#[pyfunction]
pub fn load_recipe(name: &str) -> PyResult<String> {
    let recipe = triplet_cli::recipe::load(name);
    Ok(recipe.map_err(|error| RecipeError::new_err(format!("{error:#}")))?.to_toml())
}

/// The recipe that a file with this text would be.
#[pyfunction]
pub fn parse_recipe(text: &str) -> PyResult<String> {
    Ok(Recipe::parse(text).map_err(|error| RecipeError::new_err(error.to_string()))?.to_toml())
}

/// The recipe that a file with these settings would be.
#[pyfunction]
pub fn recipe_with(settings: &Bound<'_, PyDict>) -> PyResult<String> {
    parse_recipe(&table_of(settings)?.to_string())
}

/// The settings of a recipe, as a dictionary for each section.
#[pyfunction]
pub fn recipe_settings<'py>(py: Python<'py>, recipe: &str) -> PyResult<Bound<'py, PyAny>> {
    let table = recipe.parse::<Table>().map_err(|error| RecipeError::new_err(error.to_string()))?;
    object_of(py, &Value::Table(table))
}

fn table_of(settings: &Bound<'_, PyDict>) -> PyResult<Table> {
    settings.iter().map(|(key, value)| Ok((key.to_string(), value_of(&key, &value)?))).collect()
}

fn value_of(key: &Bound<'_, PyAny>, object: &Bound<'_, PyAny>) -> PyResult<Value> {
    if let Ok(section) = object.cast::<PyDict>() {
        table_of(section).map(Value::Table)
    } else if let Ok(list) = object.cast::<PyList>() {
        list.iter().map(|item| value_of(key, &item)).collect::<PyResult<_>>().map(Value::Array)
    } else if object.is_instance_of::<PyBool>() {
        object.extract().map(Value::Boolean)
    } else if object.is_instance_of::<PyInt>()
        && let Ok(integer) = object.extract()
    {
        Ok(Value::Integer(integer))
    } else if object.is_instance_of::<PyFloat>() {
        object.extract().map(Value::Float)
    } else if object.is_instance_of::<PyString>() {
        object.extract().map(Value::String)
    } else {
        Err(RecipeError::new_err(format!(
            "{key} cannot be {object:?}; give a number, True or False, text, or a list of those"
        )))
    }
}

fn object_of<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::String(text) => text.into_bound_py_any(py),
        Value::Integer(integer) => integer.into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Boolean(switch) => switch.into_bound_py_any(py),
        Value::Datetime(time) => time.to_string().into_bound_py_any(py),
        Value::Array(items) => {
            let items = items.iter().map(|item| object_of(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Table(table) => {
            let section = PyDict::new(py);
            table
                .iter()
                .try_for_each(|(key, value)| section.set_item(key, object_of(py, value)?))?;
            Ok(section.into_any())
        }
    }
}
