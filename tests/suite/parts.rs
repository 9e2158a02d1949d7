//! One registry for parts of every kind, what they may see and do, and the trial of `nandlab test`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use nandlab::part::*;
use nandlab::{Device, Nanos, Registry, Run, Study, Trace};
use rayon::prelude::*;

use crate::support::*;

#[test]
fn every_built_in_part_passes_the_trial() {
    let registry = Registry::default();
    let names: std::collections::BTreeSet<&str> = registry.specs().map(Spec::name).collect();
    let outcomes: Vec<_> = names.into_par_iter().map(|name| (name, test(&registry, name))).collect();
    for (name, outcome) in outcomes {
        let passed = outcome.unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(passed.iter().all(|&(_, cases)| cases == 40), "{name}: {passed:?}");
    }
}

/// FIFO with one fault.
struct Faulty(&'static str, Vec<Slot>);

impl Policy for Faulty {
    fn insert(&mut self, slot: Slot, page: Lpn, _: &Context<'_>) {
        assert!(self.0 != "panics" || !page.0.is_multiple_of(7), "a multiple of 7");
        self.1.extend((self.0 != "leaks" || !page.0.is_multiple_of(7)).then_some(slot));
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        let at = if self.0 == "wavers" {
            CALLS.fetch_add(1, Ordering::Relaxed).pow(2) as usize / 7 % self.1.len()
        } else {
            0
        };
        victims.extend((!self.1.is_empty()).then(|| self.1.remove(at)));
    }
    fn remove(&mut self, slot: Slot) {
        self.1.retain(|&held| held != slot || self.0 == "clings");
    }
    fn clean_early(&mut self, slots: &mut Vec<Slot>, _: &Context<'_>) {
        slots.extend(self.1.first().filter(|_| self.0 == "scrubs"));
    }
}

#[test]
fn the_trial_names_the_broken_rule_and_a_small_case() {
    for (name, rule) in [
        ("clings", "victim that it does not hold"),
        ("leaks", "named no victim"),
        ("scrubs", "does not hold dirty"),
        ("wavers", "different results"),
        ("panics", "crashed (a multiple of 7)"),
    ] {
        let message =
            test(&having(Spec::policy(name, move |_| Faulty(name, Vec::new()))), name).unwrap_err().to_string();
        assert_says(&message, &[rule, name, "nandlab run synth:stress:requests=", "--check"]);
        assert!(!message.contains("requests=600") && message.matches("--set").count() <= 3, "{message}");
    }
}

struct Fixed(usize);

impl Placer for Fixed {
    fn write(&mut self, _: &Page, _: &Origin) -> usize {
        self.0
    }
    fn copy(&mut self, _: &Page) -> usize {
        self.0
    }
    fn enters_slc(&mut self, _: &Page, origin: &Origin) -> bool {
        origin.request_pages == 1
    }
}

fn fixed() -> Spec {
    Spec::placer("fixed", |setup| Fixed(setup.integer("stream") as usize)).parameter(Parameter::integer(
        "stream",
        0,
        0..=9,
        "",
    ))
}

#[test]
fn a_registry_is_given_once_and_serves_settings_schemes_and_device_files() {
    let mut registry = having(fixed());
    registry.register(Spec::policy("own", |_| Faulty("", Vec::new()))).unwrap();
    let folder = Folder::new();
    let file = folder.file("drive.toml", "base = 'req-block'\nftl.placement = 'fixed:stream=2'");
    let base = || Run::new(Trace::from_requests("test", script("w0 w1"))).policy("own");
    let runs = [
        base().device(Device::load_with(&file, &registry).unwrap()),
        base().registry(registry.clone()).device(device("")).set("ftl.placement", "fixed:stream=2").unwrap(),
    ];
    for found in runs.map(|run| run.execute().unwrap()) {
        assert_eq!(
            (found.ftl.streams[2].programs, found.settings["ftl.placement"].as_str()),
            (2, Some("fixed:stream=2"))
        );
    }
    assert_says(Device::load(&file).unwrap_err(), &["line 2", "fixed"]);
    assert_says(
        base().registry(registry).policy("fixed").execute().unwrap_err(),
        &["is a placer", "ftl.placement=fixed"],
    );
}

#[test]
fn a_study_reuses_the_points_of_a_part_while_its_version_stays() {
    let folder = Folder::new();
    let is_fresh = |spec: Spec| {
        let study = Study::new([Trace::new("synth:zipf:requests=50")], "set.ftl.placement = 'fixed'", having(spec));
        study.unwrap().execute(folder.path("out")).unwrap()[0].runtime.wall_s > 0.0
    };
    let specs = [fixed(), fixed(), fixed().version("1"), fixed().version("1"), fixed().version("2")];
    assert_eq!(specs.map(is_fresh), [true, true, true, false, true]);
}

#[test]
fn a_placer_can_send_a_page_past_the_slc_region() {
    for unit in ["block", "superblock"] {
        let drive = with(
            tiny("ftl.slc_size=128KiB").registry(&having(fixed())),
            &format!("ftl.placement=fixed ftl.gc_unit={unit}"),
        );
        let found = result(drive, "none", &script("w0 w8+4 w1"));
        assert_eq!((found.flash.slc_programs, found.ftl.streams[0].programs), (2, 4));
    }
}

/// Notes the time at each write, and each completion.
struct Listener(Handle, Arc<Mutex<Vec<(u64, u64)>>>, bool);

impl Admission for Listener {
    fn request(&mut self, _: &Context<'_>) -> Decision {
        self.1.lock().unwrap().push((self.0.now().0, 0));
        Decision::Reject
    }
    fn completed(&mut self, request: &Completed) {
        assert!(request.time <= self.0.now());
        self.1.lock().unwrap().push((request.sequence, request.latency.0));
    }
    fn needs(&self) -> Needs {
        if self.2 { Needs::default().timing() } else { Needs::default() }
    }
}

#[test]
fn only_a_part_that_asks_sees_the_time_and_each_completion_once_it_has_come() {
    let heard = |asks| {
        let notes = Arc::new(Mutex::new(Vec::new()));
        let own = notes.clone();
        let registry = having(Spec::admission("listener", move |setup| Listener(setup.run.clone(), own.clone(), asks)));
        let writes = [write(0, 0), write(1000, 1), write(PROGRAM + 5, 2)];
        run(tiny(""), "listener", &writes).registry(registry).measure("series").execute().unwrap();
        notes.lock().unwrap().clone()
    };
    assert_eq!(
        heard(true),
        [(0, 0), (1000, 0), (0, PROGRAM), (PROGRAM + 5, 0), (1, 2 * PROGRAM - 1000), (2, 2 * PROGRAM - 5)]
    );
    assert_eq!(heard(false), [(0, 0); 3]);
}

/// Greedy. It also rewrites a block after 100 reads, and in idle time any that is half empty.
#[derive(Default)]
struct Reclaiming(BTreeMap<u32, Standing>, u32);

impl Collector for Reclaiming {
    fn add(&mut self, block: Standing) {
        self.0.insert(block.block, block);
    }
    fn lose_page(&mut self, block: Standing) {
        self.add(block);
    }
    fn read(&mut self, block: Standing) {
        self.add(block);
    }
    fn remove(&mut self, block: Standing) {
        self.0.remove(&block.block);
    }
    fn choose(&mut self, _: u64) -> Option<u32> {
        self.0.values().min().map(|block| block.block)
    }
    fn collect_early(&mut self, room: &Room) -> Option<u32> {
        self.0.values().find(|of| of.reads >= 100 || room.is_idle && of.valid <= self.1 / 2).map(|block| block.block)
    }
    fn needs(&self) -> Needs {
        Needs::default().block_activity().timing()
    }
}

#[test]
fn a_collector_can_have_a_block_rewritten_for_its_reads_or_in_idle_time() {
    let registry =
        having(Spec::collector("reclaiming", |setup| Reclaiming(BTreeMap::new(), setup.shape.pages_per_block)));
    for unit in ["block", "superblock"] {
        let work = |text: &str| {
            let drive = with(tiny("").registry(&registry), &format!("ftl.gc=reclaiming ftl.gc_unit={unit}"));
            let flash = result(drive, "none", &script(&format!("w0+64 {text} f"))).flash;
            (flash.programs_by_cause.gc, flash.erases)
        };
        assert_eq!(
            [work("r0+64 r0+35"), work("r0+64 r0+36"), work("t0+31"), work("t0+32")],
            [(0, 0), (64, 1), (0, 0), (32, 1)]
        );
    }
    assert!(test(&registry, "reclaiming").unwrap()[0].1 >= 30);
}

/// Evicts the oldest page of the tenant that has the most.
#[derive(Default)]
struct Fair(Vec<Slot>);

impl Policy for Fair {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        assert_eq!(context.owner_of(slot), context.command.tenant);
        self.0.push(slot);
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let most = u8::from(self.0.iter().filter(|&&slot| context.owner_of(slot) == 1).count() * 2 >= self.0.len());
        victims.push(self.0.remove(self.0.iter().position(|&slot| context.owner_of(slot) == most).unwrap()));
    }
    fn remove(&mut self, _: Slot) {}
}

/// FIFO that looks for its last victim on flash.
#[derive(Default)]
struct Following(Vec<Slot>, Option<Lpn>);

impl Policy for Following {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        if let Some(victim) = self.1.take() {
            let block = context.drive.block_of(victim).expect("it is on flash");
            assert_eq!(context.drive.pages_in(block).last(), Some(victim));
        }
        self.0.push(slot);
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        self.1 = Some(context.page_of(self.0[0]));
        victims.push(self.0.remove(0));
    }
    fn remove(&mut self, _: Slot) {}
}

#[test]
fn a_policy_finds_its_victim_on_flash_within_the_same_request() {
    let run = run(tiny("cache.size=16KiB"), "following", &script("w0+40"));
    let result = run.registry(having(Spec::policy("following", |_| Following::default()))).execute().unwrap();
    assert_eq!(result.cache.evictions, 36);
}

/// Notes the unshuffled ones of the first eight pages at each lookup.
struct Listing(Arc<Mutex<Vec<u64>>>);

impl MapCache for Listing {
    fn lookup(&mut self, _: Lpn, _: bool, map: &mut Map<'_>) {
        *self.0.lock().unwrap() = map.unshuffled(Lpn(0), 8).iter().map(|page| page.0).collect();
    }
    fn changed(&mut self, _: Lpn, _: &mut Map<'_>) {}
    fn metadata_bytes(&self) -> u64 {
        0
    }
}

#[test]
fn only_ageing_shuffles_pages_and_only_until_they_are_written_or_trimmed() {
    let all = Vec::from_iter(0..8);
    for (precondition, expected) in [("none", all.clone()), ("full", all), ("steady", vec![2, 3, 6])] {
        let listed = Arc::new(Mutex::new(Vec::new()));
        let shared = listed.clone();
        let registry = having(Spec::map_cache("listing", move |_| Listing(shared.clone())));
        let drive = with(tiny("").registry(&registry), &format!("ftl.mapping=listing ftl.precondition={precondition}"));
        run(drive, "none", &script("t6 w2+2 w8 r5")).registry(registry).execute().unwrap();
        assert_eq!(*listed.lock().unwrap(), expected, "{precondition}");
    }
}

fn looping(gap: u64, pages: u64, count: u64) -> Trace {
    Trace::from_requests("loop", (0..count).map(|at| write(at * gap, at % pages)).collect::<Vec<_>>())
}

#[test]
fn a_policy_sees_whose_pages_are_whose() {
    let hits = |policy| {
        let run =
            Run::new(looping(SECOND, 4, 40)).tenant(looping(SECOND / 4, 160, 160)).device(tiny("cache.size=40KiB"));
        run.registry(having(Spec::policy("fair", |_| Fair::default()))).policy(policy).execute().unwrap().tenants[0]
            .hits
            .written
    };
    assert_eq!([hits("fifo"), hits("fair")], [0, 36]);
}

#[test]
fn tenants_warm_up_together_and_are_set_against_their_runs_alone() {
    let shared = || Run::new(looping(SECOND, 4, 10)).tenant(looping(SECOND, 8, 20)).device(tiny(""));
    for (warmup, measured) in [("1", [10, 20]), ("40%", [6, 12]), ("8s", [2, 12])] {
        let found = shared().warmup_of(warmup).unwrap().execute().unwrap();
        assert_eq!([0, 1].map(|at| found.tenants[at].requests.total), measured);
        assert_eq!((found.requests.total, found.cache.hit_ratio), (measured[0] + measured[1], Some(1.0)));
    }
    // Their writes come at the same moments, and the second trace's wait for the first's.
    let found = shared().policy("none").measure("slowdown").execute().unwrap();
    assert_eq!([0, 1].map(|at| found.tenants[at].slowdown), [Some(1.0), Some(1.5)]);
    assert_eq!(found.tenants[0].throughput.iops, Some(10.0 / Nanos(9 * SECOND + PROGRAM).0 as f64 * 1e9));
}

#[test]
fn an_slc_region_that_has_grown_gives_way_to_data_that_goes_past_it() {
    let mut registry = Registry::default();
    registry.register(fixed()).unwrap();
    for unit in ["block", "superblock"] {
        let settings =
            format!("ftl.placement=fixed ftl.streams=2 ftl.slc_size=4KiB ftl.slc_max=1GiB ftl.gc_unit={unit}");
        let drive = with(tiny("flash.blocks_per_plane=64 flash.pages_per_block=6").registry(&registry), &settings);
        let pages = result(drive.clone(), "none", &script("f")).ftl.capacity_bytes / 4096;
        let into_slc = (0..2000).map(|at| write(0, at % 4));
        let past_it = (0..pages / 2 * 3).map(|at| request(0, nandlab::Op::Write, at % (pages / 2) * 2, 2));
        let requests: Vec<_> = into_slc.chain(past_it).collect();
        assert!(run(drive, "none", &requests).check(true).execute().unwrap().flash.erases > 0);
    }
}
