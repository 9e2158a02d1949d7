//! Every registered policy on random small drives, settings and workloads, with the data check on.

use nandlab::part::{FlashSetup, FoldOccasion, Lpn, Origin, Page, Placer, Random, Region, SlcManager, Spec};
use nandlab::policy::Registry;
use nandlab::{Device, ErrorKind, Nanos, Op, Request};
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

#[derive(Debug, Clone)]
struct Case {
    settings: String,
    /// Gap, kind, place in thousandths of the addresses, sectors, flags.
    requests: Vec<(u64, u8, u64, u64, u8)>,
    seed: u64,
}

fn one_of(key: &'static str, values: &'static [&'static str]) -> impl Strategy<Value = String> {
    select(values).prop_map(move |value| if value.is_empty() { String::new() } else { format!("{key}={value}") })
}

/// Mappings, collectors, commands and media, on planes with enough blocks for most of them.
fn whole_drive() -> Vec<impl Strategy<Value = String>> {
    vec![
        one_of("flash.blocks_per_plane", &["12", "16", "24"]),
        one_of("flash.multi_plane", &["false", "true"]),
        one_of("flash.die_interleave", &["true", "false"]),
        one_of("flash.copyback", &["", "", "true"]),
        one_of("flash.suspend", &["", "", "", "erase", "program", "both"]),
        one_of("flash.suspend_reads", &["0", "1", "3"]),
        one_of("flash.suspend_gap", &["0us", "300us"]),
        one_of("ftl.fill", &["1", "1", "0.5"]),
        one_of("ftl.slc_max", &["0", "1GiB"]),
        one_of("cache.writeback_batch", &["0", "512", "8KiB"]),
        one_of("controller.flush_delay", &["", "", "700us"]),
        one_of("flash.program_by_type", &["", "400us/900us/2ms"]),
        one_of("ftl.mapping", &["page", "page", "dftl", "s-ftl", "leaftl:gamma=2", "block", "bast", "fast"]),
        one_of("ftl.mapping_unit", &["", "", "512", "1KiB"]),
        one_of("ftl.map_cache", &["8", "64", "1MiB"]),
        one_of("ftl.allocation_order", &["cwdp", "pdwc", "dcpw"]),
        one_of("ftl.gc", &["greedy", "fifo", "cost-benefit", "d-choices"]),
        one_of("ftl.placement", &["", "", "", "", "", "", "dac", "sepbit", "lifetime", "oracle", "host"]),
        one_of("ftl.streams", &["4", "6", "16"]),
        one_of("ftl.gc_stream", &["shared", "separate"]),
        one_of("ftl.gc_threshold", &["0", "0.09"]),
        one_of("ftl.gc_idle_threshold", &["", "", "", "0.3"]),
        one_of("ftl.gc_preemptible", &["", "", "", "true"]),
        one_of("ftl.wear_leveling", &["none", "dynamic", "dynamic", "static"]),
        one_of("ftl.wear_gap", &["1", "3"]),
        one_of("ftl.slc_size", &["", "", "", "512"]),
        one_of("ftl.slc_fold", &["on-demand", "idle"]),
        one_of("ftl.slc_full", &["wait", "direct"]),
        one_of("ftl.slc_manager", &["admit-all", "small-or-hot:cutoff=4KiB", "erratic"]),
        one_of("host.link_rate", &["", "50MB/s"]),
        one_of("flash.shared_sensing", &["false", "true"]),
        one_of("flash.cache_read", &["false", "true"]),
        one_of("cache.read_ahead", &["", "", "", "", "", "512", "8KiB"]),
        one_of("cache.prefetch", &["", "", "", "", "", "stream:confidence=0.1", "mithril:mined-rows=4"]),
        one_of("cache.lanes", &["1", "3"]),
        one_of("controller.cores", &["1", "2"]),
        one_of("controller.read_command", &["", "3us"]),
        one_of("controller.write_unit", &["", "40us"]),
        one_of("controller.write_delay", &["", "5us"]),
        one_of("controller.burst", &["512", "16KiB"]),
        one_of("controller.dram", &["", "", "", "96KiB"]),
        one_of("cache.dirty_limit", &["", "", "", "32KiB", "96KiB"]),
        one_of("ftl.invalidate", &["", "on-write"]),
    ]
}

/// What follows a case's other settings, and so overrides them.
const SUPERBLOCKS: &str =
    " ftl.gc_unit=superblock ftl.allocation=dynamic ftl.gc_preemptible=false flash.copyback=false";

const CLIENT_TRAITS: [&str; 7] = [
    "",
    "",
    "",
    "cache.idle_writeback=1us",
    "cache.idle_writeback=1ms controller.sleep_after=500us controller.wake=300us",
    "controller.sleep_after=1us controller.wake=2ms",
    "controller.pause_every=20KiB controller.pause=2ms",
];

fn cases(is_whole_drive: bool) -> impl Strategy<Value = Case> {
    let settings = vec![
        one_of("flash.channels", &["1", "2", "3"]),
        one_of("flash.dies_per_chip", &["1", "2"]),
        one_of("flash.planes_per_die", &["1", "2"]),
        one_of("flash.blocks_per_plane", &["8", "11", "16"]),
        one_of("flash.pages_per_block", &["1", "3", "4", "8"]),
        one_of("flash.page_size", &["512", "2KiB", "4KiB", "32KiB"]),
        one_of("flash.scheduler", &["fcfs", "read-first"]),
        one_of("ftl.allocation", &["", "", "static"]),
        one_of("ftl.spare", &["0.25", "0.5"]),
        one_of("ftl.gc", &["greedy", "fifo"]),
        one_of("ftl.gc_threshold", &["0", "0.09"]),
        one_of("ftl.precondition", &["none", "full", "steady"]),
        one_of("cache.reads", &["", "allocate"]),
        one_of("cache.writeback", &["", "background"]),
        one_of("cache.low_watermark", &["0", "0.5"]),
        one_of("cache.protected", &["true", "false"]),
        one_of("host.queue_depth", &["1", "4", "64"]),
        one_of("host.replay", &["timed", "closed-loop"]),
        one_of("host.out_of_range", &["keep", "wrap"]),
    ];
    let sectors = prop_oneof![4 => 1..=16u64, 2 => 1..=64u64, 1 => 1..=600u64];
    let requests = prop::collection::vec((0..3_000_000u64, 0..20u8, 0..1000u64, sectors, any::<u8>()), 1..250);
    (settings, whole_drive(), requests, any::<u64>()).prop_map(move |(settings, more, requests, seed)| Case {
        settings: match is_whole_drive {
            true => [settings, more, vec![CLIENT_TRAITS[seed as usize / 45 % CLIENT_TRAITS.len()].into()]].concat(),
            false => settings,
        }
        .join(" "),
        requests,
        seed,
    })
}

/// An SLC manager whose answers are drawn, with chances that are drawn for each run.
struct Erratic {
    random: Random,
    /// For each method, in the trait's order.
    chances: [f64; 5],
    size: u32,
}

impl Erratic {
    fn new(setup: &FlashSetup<'_>) -> Self {
        let mut random = Random::new(setup.shape.seed, "erratic");
        let chances = std::array::from_fn(|_| [0.0, 0.1, 0.5, 0.9, 1.0][random.below(5) as usize]);
        Self { size: [0, 3, u32::MAX][random.below(3) as usize], random, chances }
    }
}

impl SlcManager for Erratic {
    fn size(&mut self, region: &Region<'_>) -> u32 {
        if self.random.chance(self.chances[0] / 4.0) {
            self.size = self.random.below(u64::from(region.most_blocks) + 3) as u32;
        }
        self.size
    }
    fn admit(&mut self, _: Lpn, _: bool, _: &Origin) -> bool {
        self.random.chance(self.chances[1].max(0.1))
    }
    fn fold(&mut self, region: &Region<'_>, occasion: FoldOccasion) -> Option<u32> {
        let drawn = region.full_blocks().nth(self.random.below(region.full_blocks().count() as u64) as usize)?;
        (occasion == FoldOccasion::Needed || self.random.chance(self.chances[2])).then_some(drawn.block)
    }
    fn keep(&mut self, _: Lpn) -> bool {
        self.random.chance(self.chances[3])
    }
    fn read(&mut self, _: Lpn, _: bool) -> bool {
        self.random.chance(self.chances[4])
    }
}

impl Case {
    /// `optimal` refuses so many settings that few cases would be left for it.
    fn suit(&mut self, scheme: &str) {
        let is_refused = |setting: &&str| {
            ["cache.prefetch", "cache.read_ahead", "cache.writeback", "cache.dirty_limit", "cache.idle_writeback"]
                .iter()
                .any(|key| setting.starts_with(key))
        };
        if scheme.ends_with("optimal") {
            self.settings =
                self.settings.split(' ').filter(|setting| !is_refused(setting)).collect::<Vec<_>>().join(" ");
        }
    }

    fn device(&self) -> Device {
        let drive = with(tiny("").registry(&having(Spec::slc_manager("erratic", Erratic::new))), &self.settings);
        let page = [("512B", 512), ("2KiB", 2048), ("4KiB", 4096), ("32KiB", 32768)];
        let (_, page) = page.into_iter().find(|(name, _)| drive.get("flash.page_size").unwrap() == *name).unwrap();
        drive.set("cache.size", &([1, 2, 5, 16, 40][self.seed as usize % 5] * page).to_string()).unwrap()
    }

    /// The addresses are as many as the drive has, but some cases shift them past its end.
    fn requests(&self, capacity: u64) -> Vec<Request> {
        let (span, base) =
            (capacity / 512 / [1, 1, 4][self.seed as usize / 5 % 3], [0, 0, 32 << 10][self.seed as usize / 15 % 3]);
        let (mut time, mut written) = (0, vec![0]);
        let build = |&(gap, kind, place, sectors, flags): &(u64, u8, u64, u64, u8)| {
            time += gap;
            let op = [Op::Trim, Op::Flush, Op::Read, Op::Read, Op::Read, Op::Read, Op::Read]
                .get(usize::from(kind))
                .unwrap_or(&Op::Write);
            let first = span * place / 1000;
            let mut request =
                Request::new(Nanos(time), *op, base + first * 512, sectors.min(span - first).max(1) * 512);
            (request.fua, request.preflush) = (flags % 16 == 0, flags / 16 == 0);
            if *op == Op::Write && flags % 3 == 0 && sectors % 8 < 4 && span - first >= 16 {
                // Mostly the blocks of an earlier write, and otherwise anywhere.
                let blocks = (request.length / 4096).max(1);
                let old = if gap % 4 > 0 { written[gap as usize % written.len()] } else { gap % span * 512 };
                request.length = blocks * 4096;
                request.old_offsets =
                    Some((0..blocks).map(|block| Some(old + block * 4096).filter(|_| (gap + block) % 7 > 0)).collect());
            }
            written.extend((*op == Op::Write).then_some(request.offset));
            request
        };
        self.requests.iter().map(build).collect()
    }
}

fn check(scheme: &str, count: u32) {
    check_on(false, "", scheme, count);
}

fn check_on(is_whole_drive: bool, overrides: &str, scheme: &str, count: u32) {
    let (passed, collected) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    let is_refusal = |error: &nandlab::Error| {
        let is_cramped = is_whole_drive && error.to_string().contains("no room");
        error.kind() == ErrorKind::Settings
            && (error.to_string().contains(" needs ") || is_cramped || error.to_string().contains("too little for"))
    };
    for_all(count, cases(is_whole_drive), |mut case| {
        case.settings += overrides;
        case.suit(scheme);
        let device = case.device();
        let capacity = match run(device.clone(), "none", &script("f")).execute() {
            Err(error) if is_refusal(&error) => return,
            outcome => outcome.unwrap().ftl.capacity_bytes,
        };
        let run = run(device.clone(), scheme, &case.requests(capacity)).seed(case.seed).check(true);
        // Shifted addresses can take one block, or one translation page, more than the drive has.
        let may_overflow = case.seed / 15 % 3 == 2 && device.get("ftl.mapping").unwrap() != "page";
        let timed = match run.execute() {
            Err(error) if is_refusal(&error) || may_overflow && error.to_string().contains("not fit") => return,
            outcome => outcome.unwrap(),
        };
        passed.set(passed.get() + 1);
        let (programs, units) = (&timed.flash.programs_by_cause, &timed.flash.units_by_cause);
        for pair in [
            (programs.gc, units.gc),
            (programs.wear, units.wear),
            (programs.padding, units.padding),
            (programs.map, units.map),
            (programs.fold, units.fold),
        ] {
            assert!(pair.0 <= pair.1, "{programs:?} {units:?}");
        }
        collected
            .set(collected.get() + u32::from(timed.flash.programs_by_cause.gc > 0 && timed.sectors_checked > Some(0)));
        match run.timing(false).execute() {
            Ok(counted) => {
                assert_eq!((counted.cache, counted.ftl, counted.flash), (timed.cache, timed.ftl, timed.flash))
            }
            Err(error) => assert_says(error, &["leave out --no-timing"]),
        }
    });
    assert!(
        passed.get() >= count / 10 && collected.get() >= 1,
        "{scheme}: {passed:?} cases ran, {collected:?} collected"
    );
}

#[test]
fn every_read_sees_the_latest_write_and_counts_do_not_depend_on_timing() {
    Registry::default().names().for_each(|name| check(name, 30));
}

/// The data check makes pages go to the FTL one by one.
#[test]
fn runs_of_pages_give_the_results_of_single_pages() {
    let kinds_of_drive = [(false, ""), (true, " ftl.mapping=page"), (true, &format!(" ftl.mapping=page{SUPERBLOCKS}"))];
    for scheme in Registry::default().names() {
        let is_common = ["none", "lru", "req-block", "arc"].contains(&scheme);
        for (is_whole_drive, overrides) in kinds_of_drive {
            let compared = std::cell::Cell::new(0);
            for_all(if is_common { 60 } else { 10 }, cases(is_whole_drive), |mut case| {
                case.settings += &format!(" cache.protected=true{overrides}");
                case.suit(scheme);
                let Ok(empty) = run(case.device(), "none", &script("f")).execute() else { return };
                let run = run(case.device(), scheme, &case.requests(empty.ftl.capacity_bytes)).seed(case.seed);
                let [in_runs, singly] = [false, true].map(|checked| {
                    let outcome = run.clone().check(checked).execute().map_err(|error| error.to_string());
                    outcome.map(|result| (result.cache, result.ftl, result.flash, result.wear, result.latency_us))
                });
                assert_eq!(in_runs, singly);
                compared.set(compared.get() + u32::from(in_runs.is_ok()));
            });
            // Some policies need another kind of cache.
            assert!(compared.get() >= 10 || !is_common, "{scheme}{overrides}: {compared:?}");
        }
    }
}

/// Its addresses need more than 32 bits.
#[test]
fn an_aged_drive_of_61_terabytes_keeps_its_data() {
    let drive = with(Device::default(), "flash.blocks_per_plane=63200 ftl.precondition=steady cache.size=1MiB");
    let workload = nandlab::Trace::new("synth:uniform:requests=60000:reads=0.5:footprint=55TiB");
    let result = nandlab::Run::new(workload).device(drive).check(true).execute().unwrap();
    assert!(result.ftl.capacity_bytes > 61_000_000_000_000);
    assert!(result.flash.units_by_cause.gc > 50_000 && result.sectors_checked > Some(200_000), "{:?}", result.flash);
}

#[test]
fn every_policy_is_sound_with_every_mapping_collector_and_command() {
    Registry::default()
        .names()
        .chain(["cac+lru", "cac:atomic=true+bplru"])
        .for_each(|name| check_on(true, "", name, 60));
}

#[test]
fn superblocks_of_a_die_are_sound_with_either_allocation() {
    for scheme in ["none", "lru", "gcar", "co-active", "bplru:padding=true", "cac+procache:p=0.6+arc"] {
        for (mapping, count) in [("page", 100), ("dftl", 40)] {
            let by_die = " ftl.gc_unit=die ftl.gc_preemptible=false flash.copyback=false";
            check_on(true, &format!("{by_die} ftl.mapping={mapping}"), scheme, count);
        }
    }
}

#[test]
fn superblocks_are_sound_with_every_collector_command_and_region() {
    for scheme in ["none", "lru", "lirs", "vbbms", "req-block", "cflru", "bplru:padding=true", "cac+procache:p=0.6+arc"]
    {
        for (mapping, count) in [("page", 100), ("dftl", 40)] {
            check_on(true, &format!("{SUPERBLOCKS} ftl.mapping={mapping}"), scheme, count);
        }
    }
}

#[test]
fn no_slc_manager_can_lose_data_or_stall_the_drive() {
    let region = "ftl.slc_manager=erratic ftl.slc_size=512 flash.pages_per_block=8 flash.blocks_per_plane=24";
    let by_die = " ftl.gc_unit=die ftl.gc_preemptible=false flash.copyback=false";
    for scheme in ["none", "lru", "req-block", "bplru:padding=true", "cac+arc"] {
        for (unit, mapping) in ["", SUPERBLOCKS, by_die].into_iter().flat_map(|unit| [(unit, "page"), (unit, "dftl")]) {
            check_on(true, &format!(" {region} ftl.mapping={mapping} {unit}"), scheme, 40);
        }
    }
}

#[test]
fn every_policy_is_sound_behind_remapping_and_admission() {
    let stages = [
        "cac",
        "cac:atomic=true",
        "cac+procache:p=0.6:cutoff=32KiB:adapt=both",
        "cac:atomic=true+refcount:threshold=1",
        "cac+multi-bloom:threshold=1",
    ];
    let is_policy = |name: &&str| run(device(""), &format!("cac+size+{name}"), &script("f")).execute().is_ok();
    for (policy, stage) in
        Registry::default().names().filter(is_policy).flat_map(|policy| stages.map(|stage| (policy, stage)))
    {
        check(&format!("{stage}+{policy}"), 12);
    }
}

#[test]
fn the_switches_of_policies_are_sound() {
    let schemes = "bplru:padding=true:one-block=true cac+bplru:padding=true pud-lru:padding=true:boundary=0.5 vs-batch:batch=3:reach=2 \
        optimal:next=any:bypass=false vbbms:random=0:promote=false vbbms:random=1 lirs:hir=1 lirs:ghosts=0 s3-fifo:small=1:ghosts=0 \
        cflru:window=1 w-tinylfu:window=1 co-active:hot=0:clean=1 replace-block:clean=1 adaptive:metadata=100 \
        cac+adaptive:metadata=100 cac+adaptive:metadata=100:risk=0.1 adaptive:metadata=100:history=false:region=false";
    schemes.split_whitespace().for_each(|scheme| check(scheme, 40));
}

#[test]
fn parts_add_up_and_watching_changes_nothing() {
    for (index, scheme) in Registry::default().names().enumerate() {
        let compared = std::cell::Cell::new(0);
        for_all(16, cases(true), |mut case| {
            case.settings += if case.seed % 3 == index as u64 % 3 { SUPERBLOCKS } else { "" };
            case.suit(scheme);
            let Ok(empty) = run(case.device(), "none", &script("f")).execute() else { return };
            let run = run(case.device(), scheme, &case.requests(empty.ftl.capacity_bytes)).seed(case.seed);
            let Ok(plain) = run.execute() else { return };
            let (rows, mut explained) = crate::explain::explained(run.clone());
            rows.iter().for_each(|(latency, parts)| assert_eq!(*latency, parts.iter().sum::<u64>()));
            let explain = explained.explain.take().unwrap();
            let [parts, causes] = [explain.mean_us, explain.cause_us].map(|of| serde_json::to_value(of).unwrap());
            for parts in [&parts, &causes] {
                let sum = parts.as_object().unwrap().values().map(|part| part.as_f64().unwrap()).sum();
                assert_near(sum, plain.latency_us.as_ref().unwrap().all.mean.unwrap(), 1e-9);
            }
            if plain.flash.erases + plain.flash.units_by_cause.gc + plain.flash.units_by_cause.fold == 0 {
                assert_eq!(parts["collection"], 0.0);
            }
            for mut watched in [explained, crate::load::check_timeline(run).1] {
                watched.runtime = plain.runtime.clone();
                assert_eq!(watched, plain);
            }
            compared.set(compared.get() + 1);
        });
        assert!(compared.get() >= 1, "{scheme}");
    }
}

#[test]
fn every_placement_is_sound_with_blocks_and_superblocks() {
    for placement in ["dac", "sepbit", "lifetime", "oracle"] {
        for (unit, scheme) in
            [("", "none"), ("", "bplru:padding=true"), (SUPERBLOCKS, "none"), (SUPERBLOCKS, "cac+arc")]
        {
            check_on(true, &format!(" ftl.placement={placement} {unit}"), scheme, 40);
        }
    }
}

#[test]
fn the_cache_alone_counts_as_it_does_in_a_full_run() {
    for scheme in Registry::default().names().chain(["cac+arc"]) {
        let looks_at_flash = ["replace-block", "co-active", "ecr", "gcar"].contains(&scheme);
        for_all(12, cases(false), |case| {
            let capacity = run(case.device(), "none", &script("f")).execute().unwrap().ftl.capacity_bytes;
            let run = run(case.device(), scheme, &case.requests(capacity)).seed(case.seed);
            match (run.execute(), run.cache_only(true).execute()) {
                (Ok(full), Ok(alone)) => {
                    assert!(!looks_at_flash && full.cache == alone.cache, "{scheme}");
                    let stored = serde_json::to_value(&alone).unwrap();
                    assert!(["ftl", "flash", "wear", "energy_j", "latency_us"].iter().all(|key| stored[key].is_null()));
                    assert_eq!(serde_json::from_value::<nandlab::RunResult>(stored).unwrap(), alone);
                }
                (Ok(_), Err(error)) => {
                    assert!(looks_at_flash && error.to_string().contains("looks at the flash"), "{scheme}: {error}")
                }
                (Err(_), _) => {}
            }
        });
    }
}

#[test]
fn preconditioned_data_moves_alike_with_and_without_entries_in_the_map() {
    struct OneStream(bool);
    impl Placer for OneStream {
        fn write(&mut self, _: &Page, _: &Origin) -> usize {
            0
        }
        fn copy(&mut self, page: &Page) -> usize {
            assert!(!self.0 || page.index != Page::NO_INDEX);
            0
        }
        fn indexes_preconditioned(&self) -> bool {
            self.0
        }
    }
    let trace = nandlab::Trace::new("synth:uniform:requests=20000:footprint=12MiB:reads=0.3");
    let [without, with_entries] = [false, true].map(|indexes| {
        let mut registry = Registry::default();
        registry.register_placer("one", move |_| OneStream(indexes)).unwrap();
        let drive = with(tiny("ftl.precondition=steady").registry(&registry), "ftl.placement=one");
        let found = nandlab::Run::new(trace.clone()).device(drive).cache("64KiB").check(true).execute().unwrap();
        (found.flash, found.wear, found.latency_us)
    });
    assert!(without.0.programs_by_cause.gc > 10_000 && without == with_entries);
}
