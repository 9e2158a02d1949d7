use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use nandlab::policy::{Admission, Context, Decision, Lpn, Registry, Spec};
use nandlab::{Device, Nanos, Op, Request, Run, RunResult, Trace};
pub use outside_traces::needs_outside_traces;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tempfile::TempDir;

pub const PAGE: u64 = 4096;
/// On the `req-block` device, in nanoseconds.
pub const TRANSFER: u64 = 40_960;
pub const READ: u64 = 75_000 + TRANSFER;
pub const PROGRAM: u64 = TRANSFER + 2_000_000;
pub const ERASE: u64 = 15_000_000;
pub const CACHE: u64 = 1_000;
pub const SECOND: u64 = 1_000_000_000;

pub fn with(device: Device, settings: &str) -> Device {
    let pairs = settings.split_whitespace().map(|pair| pair.split_once('=').unwrap());
    pairs.fold(device, |device, (key, value)| device.set(key, value).unwrap())
}

/// The `req-block` device with changes such as `ftl.gc=fifo cache.size=4KiB`.
pub fn device(settings: &str) -> Device {
    with(Device::preset("req-block").unwrap(), settings)
}

/// The built-in parts, and one more.
pub fn having(spec: Spec) -> Registry {
    let mut registry = Registry::default();
    registry.register(spec).unwrap();
    registry
}

/// One plane of 64 blocks of 64 pages.
pub fn tiny(settings: &str) -> Device {
    with(device("flash.channels=1 flash.chips_per_channel=1 flash.blocks_per_plane=64"), settings)
}

pub fn request(time: u64, op: Op, page: u64, pages: u64) -> Request {
    Request::new(Nanos(time), op, page * PAGE, pages * PAGE)
}

pub fn write(time: u64, page: u64) -> Request {
    request(time, Op::Write, page, 1)
}

pub fn read(time: u64, page: u64) -> Request {
    request(time, Op::Read, page, 1)
}

pub fn flush(time: u64) -> Request {
    request(time, Op::Flush, 0, 0)
}

/// Requests a second apart, from words such as `w3` (write page 3), `r0+4` (read four pages), `t5` and `f`.
pub fn script(text: &str) -> Vec<Request> {
    let parse = |(index, word): (usize, &str)| {
        let (page, pages) = word[1..].split_once('+').unwrap_or((&word[1..], "1"));
        let time = index as u64 * SECOND;
        match &word[..1] {
            "f" => flush(time),
            op => {
                let op = [("r", Op::Read), ("w", Op::Write), ("t", Op::Trim)]
                    .iter()
                    .find(|(name, _)| *name == op)
                    .unwrap()
                    .1;
                request(time, op, page.parse().unwrap(), pages.parse().unwrap())
            }
        }
    };
    text.split_whitespace().enumerate().map(parse).collect()
}

pub fn run(device: Device, policy: &str, requests: &[Request]) -> Run {
    Run::new(Trace::from_requests("test", requests)).device(device).policy(policy)
}

/// Runs with the data check on.
pub fn result(device: Device, policy: &str, requests: &[Request]) -> RunResult {
    run(device, policy, requests).check(true).execute().unwrap()
}

/// Arrival, issue and completion of each request, from the latency log.
pub fn logged(run: Run) -> (Vec<[u64; 3]>, RunResult) {
    let folder = Folder::new();
    let result = run.latency_log(folder.path("log.csv")).execute().unwrap();
    let times = |row: &str| std::array::from_fn(|column| row.split(',').nth(5 + column).unwrap().parse().unwrap());
    (std::fs::read_to_string(folder.path("log.csv")).unwrap().lines().skip(1).map(times).collect(), result)
}

pub fn latencies(device: Device, policy: &str, requests: &[Request]) -> Vec<u64> {
    logged(run(device, policy, requests).check(true))
        .0
        .iter()
        .map(|[arrival, _, completion]| completion - arrival)
        .collect()
}

pub fn uncached(settings: &str, text: &str) -> Vec<u64> {
    latencies(tiny(settings), "none", &script(text))
}

#[track_caller]
pub fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in: {text}");
    }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance * expected.abs(), "{value} is not within {tolerance} of {expected}");
}

/// The cells of the first row, in any table of a page of the manual, that begins with `cells`.
#[track_caller]
pub fn row_in_manual(page: &str, cells: &[&str]) -> Vec<String> {
    let text = std::fs::read_to_string(in_repository("docs").join(page)).unwrap();
    let mut rows = text.lines().map(|line| Vec::from_iter(line.split('|').skip(1).map(|cell| cell.trim().to_owned())));
    rows.find(|row| row.len() > cells.len() && row[..cells.len()] == *cells).expect("the manual has that row")
}

/// The number that a cell such as `1,597 us` or `+4%` begins with.
#[track_caller]
pub fn number_in(cell: &str) -> f64 {
    cell.replace(',', "").split([' ', '%']).next().unwrap().parse().unwrap()
}

/// The manual gives the error of `value` in a `cell` such as `-6%`, and may be one in its last digit out.
#[track_caller]
pub fn assert_error_is(cell: &str, value: f64, real: f64) {
    let digit = if cell.contains('.') { 0.1 } else { 1.0 };
    let error = 100.0 * (value / real - 1.0);
    assert!((error - number_in(cell)).abs() <= digit, "the manual has {cell}, and {value} is {error:.2}% from {real}");
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    /// A trace under a name that says nothing, with options such as `time-unit=ms`.
    pub fn trace(&self, content: impl AsRef<[u8]>, options: &str) -> Trace {
        with_options(Trace::new(self.file("x", content)), options)
    }
}

pub fn with_options(trace: Trace, options: &str) -> Trace {
    let pairs = options.split_whitespace().map(|pair| pair.split_once('=').unwrap_or((pair, "true")));
    pairs.fold(trace, |trace, (key, value)| trace.with(key, value).unwrap())
}

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// One of the small inputs in `tests/cases`.
pub fn case(name: &str) -> PathBuf {
    in_repository("tests/cases").join(name)
}

/// One of `seeds`, repeated, changed in a few places, and at times cut off.
pub fn damaged(seeds: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    let pieces = "|\n|\r|,| |\t|\"|:|;|(|#|-|.|0|E+99|e-400|99999999999999999999|18446744073709551615|\0|ÿ".split('|');
    let piece =
        prop_oneof![select(pieces.map(Vec::from).collect::<Vec<_>>()), prop::collection::vec(any::<u8>(), 0..9)];
    let edits = prop::collection::vec((any::<Index>(), 0..9usize, piece), 0..5);
    let cut = prop::option::weighted(0.3, any::<Index>());
    (select(seeds), select(vec![1, 1, 2, 3]), edits, cut).prop_map(|(seed, copies, edits, cut)| {
        let mut content = seed.repeat(copies);
        for (at, removed, inserted) in edits {
            let at = at.index(content.len() + 1);
            content.splice(at..content.len().min(at + removed), inserted);
        }
        content.truncate(cut.map_or(usize::MAX, |cut| cut.index(content.len() + 1)));
        content
    })
}

/// The folder of traces that are not ours to ship, for a test that has `#[needs_outside_traces]`.
pub fn outside_traces() -> PathBuf {
    std::env::var_os("NANDLAB_TRACES").expect("NANDLAB_TRACES names the folder of outside traces").into()
}

/// What `NANDLAB_CASES` multiplies the number of cases by.
pub fn case_factor() -> u32 {
    std::env::var("NANDLAB_CASES").map_or(1, |factor| factor.parse().unwrap())
}

/// Runs `test` on the same `cases` values every time.
pub fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let cases = cases * case_factor();
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 2000,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&strategy, |value| {
        test(value);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

/// An admission stage that admits everything, and notes which of the first 256 pages are cached before each write.
struct Spy(Arc<Mutex<Vec<Vec<u64>>>>);

impl Admission for Spy {
    fn request(&mut self, context: &Context<'_>) -> Decision {
        self.0.lock().unwrap().push(cached_pages(context));
        Decision::Admit
    }
}

pub fn cached_pages(context: &Context<'_>) -> Vec<u64> {
    (0..256).filter(|&page| context.slot_of(Lpn(page)).is_some()).collect()
}

/// The cache's pages before each write, and after the last request.
pub fn contents(
    device: Device,
    mut registry: Registry,
    policy: &str,
    requests: &[Request],
) -> (Vec<Vec<u64>>, RunResult) {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let notes = seen.clone();
    registry.register(Spec::admission("spy", move |_| Spy(notes.clone()))).unwrap();
    let requests = [requests, &[write(requests.last().unwrap().time.0 + SECOND, 999)]].concat();
    let result = run(device, &format!("spy+{policy}"), &requests).registry(registry).check(true).execute().unwrap();
    (seen.lock().unwrap().clone(), result)
}

/// What a cache of `slots` pages holds after a [`script`].
pub fn held(settings: &str, slots: u64, policy: &str, text: &str) -> Vec<u64> {
    let drive = device(&format!("cache.size={} {settings}", slots * PAGE));
    contents(drive, Registry::default(), policy, &script(text)).0.pop().unwrap()
}
