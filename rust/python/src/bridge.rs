//! What every binding needs: points and grids in and out, threads, and progress.

use std::sync::atomic::{AtomicUsize, Ordering};

use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

pub type Points<'py> = PyReadonlyArray2<'py, f64>;
pub type Column<'py, T> = Bound<'py, PyArray1<T>>;
pub type Table<'py, T> = Bound<'py, PyArray2<T>>;
/// An object with named fields, which `_core.pyi` describes.
pub type Named<'py> = Bound<'py, PyAny>;

/// Makes a `Named`. It is a plain namespace, so that it can be sent to a cluster or saved.
macro_rules! named {
    ($py:expr, $($field:ident: $value:expr),+ $(,)?) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(stringify!($field), $value)?;)+
        $py.import("types")?.getattr("SimpleNamespace")?.call((), Some(&fields))
    }};
}
pub(crate) use named;

/// Zero means one for each core.
static THREADS: AtomicUsize = AtomicUsize::new(0);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(set_threads, module)?)
}

#[pyfunction]
fn set_threads(count: usize) {
    THREADS.store(count, Ordering::Relaxed);
}

/// Runs `work` with the GIL released. The pool lives for one call, so a forked child never
/// inherits one whose threads are gone.
pub fn threaded<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(THREADS.load(Ordering::Relaxed))
        .build()
        .map_err(|error| PyOSError::new_err(format!("cannot start threads: {error}")))?;
    Ok(py.detach(|| pool.install(work)))
}

/// Borrows the rows of a C-ordered n by 3 array.
pub fn rows<'a>(points: &'a Points<'_>) -> PyResult<&'a [[f64; 3]]> {
    if points.shape()[1] != 3 || !points.is_c_contiguous() || points.shape()[0] >= u32::MAX as usize
    {
        return Err(PyValueError::new_err(
            "points must be a C-ordered n by 3 array, with n below 2^32",
        ));
    }
    Ok(points.as_slice()?.as_chunks().0)
}

pub fn table<T: numpy::Element>(
    py: Python<'_>,
    values: Vec<T>,
    columns: usize,
) -> PyResult<Table<'_, T>> {
    let rows = values.len() / columns.max(1);
    values.into_pyarray(py).reshape([rows, columns])
}

/// One field of each item.
pub fn column<'py, I, T: numpy::Element>(
    py: Python<'py>,
    items: &[I],
    field: impl Fn(&I) -> T,
) -> Column<'py, T> {
    items.iter().map(field).collect::<Vec<_>>().into_pyarray(py)
}

/// One field of each item, where that is a vector.
pub fn vectors<'py, I, T: numpy::Element, const N: usize>(
    py: Python<'py>,
    items: &[I],
    field: impl Fn(&I) -> [T; N],
) -> PyResult<Table<'py, T>> {
    table(py, items.iter().map(field).collect::<Vec<_>>().into_flattened(), N)
}

/// Passes progress to a Python callable. A bar that fails to draw is no reason to stop the work.
pub fn reporter(callback: &Py<PyAny>) -> impl Fn(f32) + Sync {
    move |share| Python::attach(|py| drop(callback.call1(py, (share,))))
}
