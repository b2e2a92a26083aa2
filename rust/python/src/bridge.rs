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

/// Passes progress to a Python callable. A bar that fails to draw is no reason to stop the work.
pub fn reporter(callback: &Py<PyAny>) -> impl Fn(f32) + Sync {
    move |share| Python::attach(|py| drop(callback.call1(py, (share,))))
}
