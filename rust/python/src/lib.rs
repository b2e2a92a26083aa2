//! `slopewatch._core`: converts arrays, releases the GIL and maps errors. No algorithm lives here.

mod bridge;
mod change;
mod formats;
mod ground;
mod maps;
mod motion;
mod pieces;
mod register;
mod relief;
mod search;
mod terrain;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    bridge::register(module)?;
    change::register(module)?;
    formats::register(module)?;
    ground::register(module)?;
    maps::register(module)?;
    motion::register(module)?;
    register::register(module)?;
    relief::register(module)?;
    search::register(module)?;
    terrain::register(module)?;
    pieces::register(module)
}
