//! Reads what a part in Python returns.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;

use crate::object::Hook;

pub fn wrong_answer(hook: &Hook, what: &str, answer: &Bound<'_, PyAny>) -> PyErr {
    PyTypeError::new_err(format!("{} must return {what}, not {answer:?}", hook.name()))
}

/// Calls `each` for the page that `answer` is, or for each item that it has. `each` says whether it takes the item. A
/// generator may never end, and so there may be `most` items.
pub fn each_item(
    hook: &Hook,
    answer: &Bound<'_, PyAny>,
    most: usize,
    mut each: impl FnMut(Result<u64, &Bound<'_, PyAny>>) -> PyResult<bool>,
) -> PyResult<()> {
    let wrong = || wrong_answer(hook, "a page or a list of pages", answer);
    if answer.is_exact_instance_of::<pyo3::types::PyInt>() || !answer.hasattr(intern!(answer.py(), "__iter__"))? {
        return each(Ok(answer.extract().map_err(|_| wrong())?)).map(drop);
    }
    answer.try_iter()?.enumerate().try_for_each(|(place, item)| {
        let item = item?;
        if !each(item.extract().map_err(|_| &item))? {
            return Err(wrong());
        }
        let endless = || format!("{} returned over {most} pages; it must name each page once, and end", hook.name());
        if place < most { Ok(()) } else { Err(PyValueError::new_err(endless())) }
    })
}

/// The place of an enum's member among `names`.
pub fn member(hook: &Hook, answer: &Bound<'_, PyAny>, names: &[&str], what: &str) -> PyResult<usize> {
    let name = answer.getattr(intern!(answer.py(), "name")).and_then(|name| name.extract::<String>());
    name.ok()
        .and_then(|name| names.iter().position(|known| *known == name))
        .ok_or_else(|| wrong_answer(hook, what, answer))
}
