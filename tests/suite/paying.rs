//! Parts pay for their time and their memory: `Setup::charge` and `controller.dram`.

use nandlab::part::*;
use nandlab::{Device, Nanos, Registry, Run, RunResult, Trace};

use crate::support::*;

/// FIFO that charges for each page and each completion, and says what it holds.
struct Costly {
    queue: SlotQueue,
    charge: Charge,
    /// In nanoseconds.
    page_time: u64,
    completion_time: u64,
    /// In bytes. It holds `fixed` from request `from` until request `until`.
    fixed: u64,
    window: std::ops::Range<u64>,
    for_each_page: u64,
    sequence: u64,
}

impl Policy for Costly {
    fn begin(&mut self, context: &Context<'_>) {
        self.sequence = context.command.sequence;
    }
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.charge.add(Nanos(self.page_time));
        self.queue.push(slot);
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.queue.pop());
    }
    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }
    fn completed(&mut self, _: &Completed) {
        self.charge.add(Nanos(self.completion_time));
    }
    fn needs(&self) -> Needs {
        if self.completion_time > 0 { Needs::default().timing() } else { Needs::default() }
    }
    fn metadata_bytes(&self) -> Option<u64> {
        let fixed = if self.window.contains(&self.sequence) { self.fixed } else { 0 };
        Some(fixed + self.for_each_page * self.queue.len() as u64)
    }
}

fn costly() -> Registry {
    let spec = Spec::policy("costly", |setup| Costly {
        queue: SlotQueue::default(),
        charge: setup.charge(),
        page_time: setup.integer("page"),
        completion_time: setup.integer("completion"),
        fixed: setup.integer("fixed"),
        window: setup.integer("from")..setup.integer("until"),
        for_each_page: setup.integer("each"),
        sequence: 0,
    });
    let defaults = [("page", 0), ("completion", 0), ("fixed", 0), ("from", 0), ("until", u64::MAX), ("each", 0)];
    having(
        defaults
            .into_iter()
            .fold(spec, |spec, (name, default)| spec.parameter(Parameter::integer(name, default, 0..=u64::MAX, ""))),
    )
}

fn drive(settings: &str) -> Device {
    tiny(settings).registry(&costly())
}

#[test]
fn a_charge_takes_a_core_before_the_requests_work_begins() {
    // The eviction waits for the decision too.
    let expected = [7000 + CACHE, CACHE, 7000 + PROGRAM + CACHE, READ];
    assert_eq!(latencies(drive("cache.size=4KiB"), "costly:page=7000", &script("w0 w0 w1 r5")), expected);
    // So does the work of the very first request.
    assert_eq!(
        latencies(drive("cache.size=4KiB"), "costly:page=7000", &script("w0+2")),
        [14_000 + PROGRAM + 2 * CACHE]
    );
    let at_once = [write(0, 0), write(0, 1), read(0, 9)];
    let ends = |settings: &str| latencies(drive(settings), "costly:page=7000", &at_once);
    assert_eq!(ends("")[..2], [7000 + CACHE, 14_000 + CACHE]);
    assert_eq!(ends("controller.cores=2")[..2], [7000 + CACHE, 7000 + 2 * CACHE]);
    assert_eq!(ends("controller.read_command=1us"), [7000 + CACHE, 14_000 + CACHE, 15_000 + READ]);
    let found = result(drive("controller.cores=2"), "costly:page=7000", &at_once);
    assert!(!found.notes.concat().contains("no effect"), "{:?}", found.notes);
}

#[test]
fn each_burst_pays_for_its_own_pages_and_explain_shows_it() {
    let bursts = || drive("controller.write_command=1us controller.burst=8KiB");
    assert_eq!(latencies(bursts(), "costly:page=7000", &script("w0+4")), [1000 + 4 * 7000 + 2 * CACHE]);
    let explain =
        run(bursts(), "costly:page=7000", &script("w0+4 w0")).explain(true).execute().unwrap().explain.unwrap();
    assert_eq!((explain.charged_us, explain.mean_us.controller), (14.0, 15.0));
}

#[test]
fn a_charge_between_requests_takes_a_core_then() {
    let requests = [write(0, 0), write(SECOND, 1)];
    // The policy hears of the first write as the second comes.
    assert_eq!(latencies(drive(""), "costly:completion=5000:page=1", &requests), [1 + CACHE, 5001 + CACHE]);
}

#[test]
fn a_part_that_could_charge_and_does_not_changes_no_latency() {
    let workload = Trace::new("synth:stress:requests=4000:footprint=8MiB:rate=300");
    for preset in ["req-block", "procache", "tlc", "qlc"] {
        for settings in ["", "host.link_rate=1GB/s cache.protected=false cache.reads=allocate"] {
            let [own, built_in] = ["costly", "fifo"].map(|policy| {
                let run = Run::new(workload.clone()).device(with(Device::preset(preset).unwrap(), settings));
                run.registry(costly()).policy(policy).cache("256KiB").explain(true).execute().unwrap()
            });
            assert!(own.latency_us == built_in.latency_us && own.explain == built_in.explain, "{preset} {settings}");
        }
    }
}

#[test]
fn an_absurd_charge_fails_the_run() {
    let refusal = run(drive(""), &format!("costly:page={}", u64::MAX), &script("w0")).execute().unwrap_err();
    assert_says(refusal, &["policy `costly`", "over the limit of 10s"]);
}

#[test]
fn the_cache_gives_up_pages_as_metadata_grows_and_takes_them_back() {
    // Of four pages, the policy takes two in requests 4 and 5. That evicts pages 0 and 1, and page 4 must wait for three
    // programs. Afterwards two pages enter at once.
    let policy = "costly:fixed=8000:from=4:until=6";
    let mut requests = script("w0 w1 w2 w3 f w4 f w5 w6 w7");
    requests[5].time = requests[4].time;
    let expected = [CACHE, CACHE, CACHE, CACHE, 0, 3 * PROGRAM + CACHE, 0, CACHE, CACHE, PROGRAM + CACHE];
    assert_eq!(latencies(drive("controller.dram=16KiB"), policy, &requests), expected);
    let dram = result(drive("controller.dram=16KiB"), policy, &requests).dram.unwrap();
    assert_eq!((dram.most_bytes, dram.cache_bytes, dram.metadata_bytes), (16384, 3.6 * 4096.0, 1600.0));
}

fn zipf(settings: &str, policy: &str) -> nandlab::Result<RunResult> {
    let run = Run::new(Trace::new("synth:zipf:requests=20000:footprint=64MiB:size=4KiB*3/64KiB"));
    run.device(device(settings).registry(&costly())).policy(policy).check(true).execute()
}

#[test]
fn a_scheme_on_a_budget_has_the_hits_of_the_cache_that_is_left() {
    let hits = |settings: &str, policy: &str| zipf(settings, policy).unwrap().cache.write_hits;
    let of_one_mib = hits("cache.size=1MiB", "fifo");
    assert_eq!(hits("controller.dram=101MiB", &format!("costly:fixed={}", 100 << 20)), of_one_mib);
    assert_eq!(hits("controller.dram=8MiB cache.size=1MiB", "fifo"), of_one_mib);
    // Within a request the cache runs ahead of its metadata.
    assert_near(hits("controller.dram=2MiB", "costly:each=4096") as f64, of_one_mib as f64, 0.01);
    let with_map = zipf("controller.dram=1056KiB ftl.mapping=dftl ftl.map_cache=32KiB", "costly").unwrap();
    assert_near(with_map.cache.write_hits as f64, of_one_mib as f64, 0.01);
    assert_eq!(with_map.dram.unwrap().most_bytes, 1056 << 10);
}

#[test]
fn metadata_that_leaves_no_room_is_refused_and_without_a_budget_gets_a_note() {
    let large = format!("costly:fixed={}", 100 << 20);
    assert_says(zipf("controller.dram=1MiB", &large).unwrap_err(), &["controller.dram = 1MiB", "the policy 100 MiB"]);
    assert_says(zipf("controller.dram=1KiB", "lru").unwrap_err(), &["smaller than one page"]);
    let notes = |settings: &str, policy: &str| zipf(settings, policy).unwrap().notes.concat();
    assert_says(notes("cache.size=1MiB", &large), &["100 MiB of metadata", "costly", "controller.dram = 101MiB"]);
    assert_says(notes("cache.size=64KiB ftl.placement=lifetime", "lru"), &["lifetime holds the most"]);
    assert!(!notes("cache.size=1MiB", "costly:fixed=104857").contains("metadata"));
    assert_says(notes("controller.dram=1MiB cache.size=2MiB", "lru"), &["cache.size has no effect"]);
    let cache_only = run(device("controller.dram=1MiB ftl.mapping=dftl"), "lru", &script("w0")).cache_only(true);
    assert_says(cache_only.execute().unwrap_err(), &["controller.dram", "needs the flash"]);
}
