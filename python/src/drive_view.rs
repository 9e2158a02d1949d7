//! What a part in Python has in its `setup`, beside the sizes.

use nandlab::Nanos;
use nandlab::part::{self, Handle, Lpn, Viewer};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::views::FlashBlock;

/// Gives the simulated time when it is called.
#[pyclass(frozen)]
pub struct Clock(pub Handle);

#[pymethods]
impl Clock {
    fn __call__(&self) -> u64 {
        self.0.now().0
    }
}

#[pyclass(frozen)]
pub struct Charge(pub part::Charge);

#[pymethods]
impl Charge {
    fn __call__(&self, ns: f64) -> PyResult<()> {
        if ns.is_nan() || ns < 0.0 {
            return Err(PyValueError::new_err(format!("charge takes nanoseconds from 0 up, not {ns}")));
        }
        self.0.add(Nanos(ns.round() as u64));
        Ok(())
    }
}

#[pyclass(module = "nandlab", frozen)]
pub struct DriveView(pub Viewer);

impl DriveView {
    fn look<T>(&self, ask: impl FnOnce(part::DriveView<'_>) -> T) -> PyResult<T> {
        self.0.try_look(ask).ok_or_else(|| {
            PyRuntimeError::new_err(
                "setup.drive can be asked only in a method that decides, reports or is shown a request; one that tells \
                 of a change, such as remove, add or lose_page, is called in the middle of it",
            )
        })
    }
}

#[pymethods]
impl DriveView {
    fn is_cached(&self, page: u64) -> PyResult<bool> {
        self.look(|drive| drive.is_cached(Lpn(page)))
    }

    fn is_dirty(&self, page: u64) -> PyResult<bool> {
        self.look(|drive| drive.is_dirty(Lpn(page)))
    }

    fn dirty_pages(&self) -> PyResult<u64> {
        self.look(|drive| drive.dirty_pages())
    }

    fn cache_pages(&self) -> PyResult<u64> {
        self.look(|drive| drive.cache_pages())
    }

    fn block_of(&self, page: u64) -> PyResult<Option<FlashBlock>> {
        self.look(|drive| drive.block_of(Lpn(page)).map(FlashBlock))
    }

    fn valid_pages(&self, block: &FlashBlock) -> PyResult<u32> {
        self.look(|drive| drive.valid_pages(block.0))
    }

    fn pages_in(&self, block: &FlashBlock) -> PyResult<Vec<u64>> {
        self.look(|drive| drive.pages_in(block.0).map(|page| page.0).collect())
    }

    fn die_of_block(&self, block: &FlashBlock) -> PyResult<Option<u32>> {
        self.look(|drive| drive.die_of_block(block.0))
    }

    fn die_of(&self, page: u64) -> PyResult<u32> {
        self.look(|drive| drive.die_of(Lpn(page)))
    }

    fn die_for(&self, page: u64) -> PyResult<u32> {
        self.look(|drive| drive.die_for(Lpn(page)))
    }

    fn page_type(&self, page: u64) -> PyResult<Option<u32>> {
        self.look(|drive| drive.page_type(Lpn(page)))
    }

    fn read_time_ns(&self, page: u64) -> PyResult<u64> {
        self.look(|drive| drive.read_time(Lpn(page)).0)
    }

    fn reads_of(&self, page: u64) -> PyResult<u32> {
        self.look(|drive| drive.reads_of(Lpn(page)))
    }

    fn free_blocks(&self) -> PyResult<u64> {
        self.look(|drive| drive.free_blocks())
    }

    fn slc_fill(&self) -> PyResult<Option<f64>> {
        self.look(|drive| drive.slc_fill())
    }

    fn backlog_ns(&self, die: u32) -> PyResult<u64> {
        self.look(|drive| drive.backlog(die).0)
    }

    fn is_collecting(&self, die: u32) -> PyResult<bool> {
        self.look(|drive| drive.is_collecting(die))
    }

    fn queued_requests(&self) -> PyResult<u32> {
        self.look(|drive| drive.queued_requests())
    }
}
