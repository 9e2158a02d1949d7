//! What a part in Python is shown.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use nandlab::part::{self, BlockId, Command, Context, CopyReason, Handle, Lpn, Slot, Standing};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use scoped_tls_hkt::scoped_thread_local;

pub type MapVisitor<'a> = &'a mut dyn FnMut(&mut part::Map<'_>);

// Python can keep an object for ever, so what is only lent for one call is found through these.
scoped_thread_local!(pub static CONTEXT: for<'a> &'a Context<'a>);
scoped_thread_local!(pub static MAP: for<'a> &'a dyn Fn(MapVisitor<'_>));

fn with_context<T>(ask: impl FnOnce(&Context<'_>) -> T) -> PyResult<T> {
    let outside =
        || PyRuntimeError::new_err("the cache and the drive can be asked only within a method that gets a request");
    CONTEXT.is_set().then(|| CONTEXT.with(|context| ask(context))).ok_or_else(outside)
}

pub fn held_slot(context: &Context<'_>, page: u64, asker: &str) -> PyResult<Slot> {
    let not_held = || PyValueError::new_err(format!("{asker} page {page}, which the policy does not hold"));
    context.slot_of(Lpn(page)).ok_or_else(not_held)
}

pub fn op_name(op: nandlab::Op) -> &'static str {
    match op {
        nandlab::Op::Read => "read",
        nandlab::Op::Write => "write",
        nandlab::Op::Trim => "trim",
        _ => "flush",
    }
}

#[pyclass(module = "nandlab", frozen)]
pub struct Request {
    #[pyo3(get)]
    op: &'static str,
    #[pyo3(get)]
    is_write: bool,
    #[pyo3(get)]
    sequence: u64,
    #[pyo3(get)]
    first_page: u64,
    #[pyo3(get)]
    pages: u64,
    #[pyo3(get)]
    bytes: u64,
    command: Command,
    run: Handle,
}

impl Request {
    pub fn new(command: &Command, run: &Handle) -> Self {
        let Command { op, sequence, first_page, pages, bytes, .. } = *command;
        let (is_write, first_page) = (op == nandlab::Op::Write, first_page.0);
        Self {
            op: op_name(op),
            is_write,
            sequence,
            first_page,
            pages,
            bytes,
            command: command.clone(),
            run: run.clone(),
        }
    }

    /// An idle time has the sequence number of the request after it.
    pub fn is_of(&self, command: &Command) -> bool {
        (self.sequence, self.command.op, self.command.time) == (command.sequence, command.op, command.time)
    }
}

#[pymethods]
impl Request {
    #[getter]
    fn time_ns(&self) -> u64 {
        self.run.has_read_times();
        self.command.time.0
    }

    #[getter]
    fn offset(&self) -> u64 {
        self.command.offset
    }

    #[getter]
    fn fua(&self) -> bool {
        self.command.fua
    }

    #[getter]
    fn preflush(&self) -> bool {
        self.command.preflush
    }

    #[getter]
    fn tenant(&self) -> u8 {
        self.command.tenant
    }

    #[getter]
    fn stream(&self) -> u8 {
        self.command.stream
    }

    #[getter]
    fn sectors(&self) -> (u64, u64) {
        (self.command.sectors().start, self.command.sectors().end)
    }

    #[getter]
    fn unfinished_page(&self) -> Option<u64> {
        self.command.unfinished_page().map(|page| page.0)
    }

    #[getter]
    fn now_ns(&self) -> u64 {
        self.run.now().0
    }

    fn page(&self, index: u64) -> u64 {
        self.command.page(index).0
    }

    fn is_held(&self, page: u64) -> PyResult<bool> {
        with_context(|context| context.slot_of(Lpn(page)).is_some())
    }

    fn is_cached(&self, page: u64) -> PyResult<bool> {
        with_context(|context| context.is_cached(Lpn(page)))
    }

    fn is_prefetched(&self, page: u64) -> PyResult<bool> {
        with_context(|context| context.is_prefetched(Lpn(page)))
    }

    fn is_wholly_cached(&self) -> PyResult<bool> {
        with_context(|context| context.is_wholly_cached())
    }

    fn is_dirty(&self, page: u64) -> PyResult<bool> {
        with_context(|context| context.slot_of(Lpn(page)).is_some_and(|slot| context.is_dirty(slot)))
    }

    fn owner_of(&self, page: u64) -> PyResult<u8> {
        with_context(|context| held_slot(context, page, "owner_of was asked of").map(|slot| context.owner_of(slot)))?
    }

    fn block_of(&self, page: u64) -> PyResult<Option<FlashBlock>> {
        with_context(|context| context.drive.block_of(Lpn(page)).map(FlashBlock))
    }

    fn valid_pages(&self, block: &FlashBlock) -> PyResult<u32> {
        with_context(|context| context.drive.valid_pages(block.0))
    }

    fn pages_in(&self, block: &FlashBlock) -> PyResult<Vec<u64>> {
        with_context(|context| context.drive.pages_in(block.0).map(|page| page.0).collect())
    }

    fn take_changes(&self) -> PyResult<(Vec<u64>, Vec<FlashBlock>)> {
        let changes = with_context(|context| context.drive.take_changes())?;
        Ok((changes.pages.iter().map(|page| page.0).collect(), changes.blocks.into_iter().map(FlashBlock).collect()))
    }

    fn die_for(&self, page: u64) -> PyResult<u32> {
        with_context(|context| context.drive.die_for(Lpn(page)))
    }

    fn backlog_ns(&self, die: u32) -> PyResult<u64> {
        with_context(|context| context.drive.backlog(die).0)
    }

    fn is_collecting(&self, die: u32) -> PyResult<bool> {
        with_context(|context| context.drive.is_collecting(die))
    }
}

#[pyclass(module = "nandlab", frozen, eq, ord, hash)]
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlashBlock(pub BlockId);

#[pyclass(module = "nandlab", frozen, get_all)]
pub struct Completed {
    sequence: u64,
    op: &'static str,
    is_write: bool,
    tenant: u8,
    time_ns: u64,
    latency_ns: u64,
}

impl From<&part::Completed> for Completed {
    fn from(request: &part::Completed) -> Self {
        let part::Completed { sequence, op, tenant, time, latency, .. } = *request;
        Self {
            sequence,
            op: op_name(op),
            is_write: op == nandlab::Op::Write,
            tenant,
            time_ns: time.0,
            latency_ns: latency.0,
        }
    }
}

#[pyclass(module = "nandlab")]
pub struct Random(part::Random);

#[pymethods]
impl Random {
    #[new]
    fn new(seed: u64, purpose: &str) -> Self {
        Self(part::Random::new(seed, purpose))
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.0.below(bound)
    }

    fn unit(&mut self) -> f64 {
        self.0.unit()
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.0.chance(probability)
    }
}

#[pyclass(module = "nandlab", frozen)]
pub struct Map;

fn with_map<T: Default>(ask: impl Fn(&mut part::Map<'_>) -> T) -> PyResult<T> {
    if !MAP.is_set() {
        return Err(PyRuntimeError::new_err("the map can be used only within lookup and changed"));
    }
    let mut answer = T::default();
    MAP.with(|lend| lend(&mut |map| answer = ask(map)));
    Ok(answer)
}

#[pymethods]
impl Map {
    #[pyo3(signature = (page, entries = 1))]
    fn read(&self, page: u64, entries: u64) -> PyResult<()> {
        with_map(|map| map.read(Lpn(page), entries))
    }

    fn write(&self, page: u64) -> PyResult<()> {
        with_map(|map| map.write(Lpn(page)))
    }

    fn write_later(&self, page: u64) -> PyResult<()> {
        with_map(|map| map.write_later(Lpn(page)))
    }

    fn writes(&self, page: u64) -> PyResult<u64> {
        with_map(|map| map.writes(Lpn(page)))
    }

    fn misread(&self) -> PyResult<()> {
        with_map(|map| map.misread())
    }

    fn unshuffled(&self, first: u64, count: u16) -> PyResult<Vec<u64>> {
        with_map(|map| map.unshuffled(Lpn(first), count).into_iter().map(|page| page.0).collect())
    }

    fn place_of(&self, page: u64) -> PyResult<Option<u64>> {
        with_map(|map| map.place_of(Lpn(page)))
    }
}

/// A page gets its index when that is first asked for, so that a placer that uses none pays for none.
pub type Indices = Arc<Mutex<HashMap<Lpn, usize>>>;

#[pyclass(module = "nandlab", frozen)]
pub struct Page(pub part::Page, pub Indices);

#[pymethods]
impl Page {
    #[getter]
    fn lpn(&self) -> u64 {
        self.0.lpn.0
    }

    #[getter]
    fn index(&self) -> usize {
        let mut indices = self.1.lock().unwrap_or_else(PoisonError::into_inner);
        let next = indices.len();
        *indices.entry(self.0.lpn).or_insert(next)
    }

    #[getter]
    fn now(&self) -> u64 {
        self.0.now
    }

    #[getter]
    fn valid_pages(&self) -> u64 {
        self.0.valid_pages
    }

    #[getter]
    fn stored(&self) -> Option<Stored> {
        self.0.stored.map(|stored| Stored { stream: stored.stream, since: stored.since })
    }

    #[getter]
    fn copied_for(&self) -> Option<&'static str> {
        self.0.copied_for.map(|reason| match reason {
            CopyReason::Request => "request",
            CopyReason::Wear => "wear",
            CopyReason::Fold => "fold",
            _ => "collection",
        })
    }

    fn __hash__(&self) -> u64 {
        self.lpn()
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.0.lpn == other.0.lpn
    }
}

/// Declares a frozen class with some fields of a struct of nandlab's, and perhaps one that is derived from it.
macro_rules! mirror {
    ($name:ident of $source:ty { $($field:ident: $type:ty),+ } $($derived:ident: $derived_type:ty = $derive:expr)?) => {
        #[pyclass(module = "nandlab", frozen, get_all)]
        pub struct $name {
            $($field: $type,)+
            $($derived: $derived_type,)?
        }

        impl From<&$source> for $name {
            fn from(source: &$source) -> Self {
                Self { $($field: source.$field,)+ $($derived: $derive(source))? }
            }
        }
    };
}

mirror!(Stored of part::Stored { stream: Option<usize>, since: u64 });
mirror!(Victim of part::Victim { stream: Option<usize>, age: u64, valid_pages: u32 });
mirror!(Block of Standing { block: u32, valid: u32, sealed: u64, erases: u32, reads: u32, stream: Option<u8> }
    id: FlashBlock = |block: &Standing| FlashBlock(block.id()));
mirror!(Room of part::Room { seals: u64, free_blocks: u32, reserve_blocks: u32, is_idle: bool });

#[pyclass(module = "nandlab", frozen)]
pub struct Region {
    #[pyo3(get)]
    index: u32,
    #[pyo3(get)]
    blocks: u32,
    #[pyo3(get)]
    unused_blocks: u32,
    #[pyo3(get)]
    usual_blocks: u32,
    #[pyo3(get)]
    least_blocks: u32,
    #[pyo3(get)]
    most_blocks: u32,
    #[pyo3(get)]
    pages_per_block: u32,
    full: Vec<Standing>,
}

impl From<&part::Region<'_>> for Region {
    fn from(region: &part::Region<'_>) -> Self {
        let part::Region {
            index, blocks, unused_blocks, usual_blocks, least_blocks, most_blocks, pages_per_block, ..
        } = *region;
        let full = region.full_blocks().collect();
        Self { index, blocks, unused_blocks, usual_blocks, least_blocks, most_blocks, pages_per_block, full }
    }
}

#[pymethods]
impl Region {
    fn full_blocks(&self) -> Vec<Block> {
        self.full.iter().map(Block::from).collect()
    }
}

mirror!(Origin of part::Origin {
    request_pages: u32, is_sequential: bool, is_unfinished: bool, hits: u32, stay: u64, cache_pages: u64, stream: u8, tenant: u8
});
