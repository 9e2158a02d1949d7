//! No setting is accepted and ignored, and what is said to have no effect has none.

use std::collections::BTreeSet;

use nandlab::policy::{Context, Lpn, Needs, Policy, Registry, Slot, Spec, Victims};
use nandlab::{Device, Run, Trace};
use serde_json::Value;

use crate::support::*;

const BASE: &str = "flash.channels=2 flash.dies_per_chip=2 flash.planes_per_die=2 flash.blocks_per_plane=40 flash.pages_per_block=12 \
    ftl.spare=0.3 ftl.precondition=full cache.size=64KiB";

/// Each change, then the settings under which it matters.
const CHANGES: &str = "flash.channels=1; flash.chips_per_channel=2; flash.dies_per_chip=1; flash.planes_per_die=1;
    flash.blocks_per_plane=50; flash.pages_per_block=16; flash.page_size=8KiB; flash.read=10us; flash.program=1ms; flash.erase=1ms;
    flash.bus_rate=1GB/s; flash.scheduler=fcfs; flash.read_burst=1; flash.cell=qlc ftl.slc_size=128KiB;
    flash.read_by_type=1us/2us/3us; flash.program_by_type=1ms/2ms/3ms; flash.slc_read=1us ftl.slc_size=128KiB;
    flash.slc_program=1us ftl.slc_size=128KiB; flash.die_interleave=false; flash.multi_plane=true; flash.copyback=true;
    flash.suspend=both; flash.suspend_time=1us flash.suspend=both; flash.pe_limit=5; flash.array_mw=1; flash.bus_mw=1;
    flash.standby_mw=1; ftl.mapping=fast; ftl.allocation=static; ftl.spare=0.4; ftl.gc=fifo; ftl.gc_threshold=0.2;
    ftl.precondition=steady; ftl.mapping_unit=1KiB; ftl.allocation_order=pdwc; ftl.map_cache=1KiB ftl.mapping=dftl;
    ftl.log_blocks=2 ftl.mapping=bast; ftl.gc_choices=1 ftl.gc=d-choices; ftl.gc_stream=separate; ftl.gc_idle_threshold=0.25;
    ftl.gc_preemptible=true; ftl.wear_leveling=dynamic; ftl.wear_gap=1 ftl.wear_leveling=static; ftl.slc_size=128KiB;
    ftl.slc_fold=idle ftl.slc_size=128KiB; cache.size=128KiB; cache.read=9us; cache.write=9us; cache.lanes=4;
    cache.reads=allocate; cache.writeback=background; cache.high_watermark=0.99 cache.writeback=background;
    cache.low_watermark=0.1 cache.writeback=background; cache.protected=false host.filesystem=lfs; host.queue_depth=1;
    host.replay=closed-loop; host.out_of_range=wrap flash.blocks_per_plane=30 ftl.spare=0.6 ftl.precondition=none host.out_of_range=error;
    host.filesystem=lfs; host.link_rate=10MB/s; ftl.gc_unit=superblock; ftl.placement=dac; ftl.streams=3 ftl.placement=dac; flash.cache_read=true;
    flash.shared_sensing=true; cache.read_ahead=16KiB; controller.cores=2 controller.write_command=1ms;
    controller.read_command=1us; controller.write_command=1us; controller.read_unit=1us; controller.write_unit=1us;
    controller.read_delay=1us; controller.write_delay=1us; controller.burst=4KiB host.link_rate=10MB/s;
    flash.suspend_reads=1 flash.suspend=both; flash.suspend_gap=500us flash.suspend=both; ftl.fill=0.5;
    ftl.slc_max=1MiB ftl.slc_size=128KiB ftl.precondition=none; cache.writeback_batch=4KiB cache.writeback=background cache.low_watermark=0.1;
    cache.prefetch=stream:confidence=0; controller.flush_delay=1ms host.filesystem=lfs; controller.dram=32KiB;
    cache.dirty_limit=16KiB; ftl.invalidate=on-write; ftl.gc_unit=die; ftl.slc_full=direct ftl.slc_size=128KiB;
    ftl.slc_manager=small-or-hot ftl.slc_size=128KiB; flash.slc_pe_limit=9000 ftl.slc_size=128KiB;
    ftl.slc_shrink_from=0.3 ftl.slc_max=1MiB ftl.slc_size=128KiB ftl.precondition=none;
    ftl.slc_shrink_until=0.3 ftl.slc_max=1MiB ftl.slc_size=128KiB ftl.precondition=none;
    controller.sleep_after=1ms controller.wake=1ms; controller.wake=1ms controller.sleep_after=1ms;
    controller.pause_every=1MiB controller.pause=1ms; controller.pause=1ms controller.pause_every=1MiB;
    cache.idle_writeback=10ms";

/// All that a run measured, or its refusal.
fn measured(settings: &str) -> Value {
    let trace = Trace::new("synth:zipf:requests=6000:footprint=6MiB:size=8KiB:reads=0.4:rate=100:burst=20");
    let lfs = "lfs.segment=64KiB";
    let lfs = if settings.contains("filesystem") { lfs } else { "" };
    let outcome = Run::new(trace).device(tiny(&format!("{BASE} {lfs} {settings}"))).execute();
    if settings.ends_with("=error") {
        return outcome.unwrap_err().to_string().into();
    }
    let mut json = serde_json::to_value(outcome.unwrap()).unwrap();
    json.as_object_mut()
        .unwrap()
        .retain(|key, _| !["settings", "notes", "note_facts", "runtime"].contains(&key.as_str()));
    json
}

#[test]
fn each_setting_of_the_drive_and_host_changes_a_result() {
    let mut untried = result(tiny(""), "lru", &script("f")).settings;
    for case in CHANGES.split(';').map(str::trim) {
        let (change, context) = case.split_once(' ').unwrap_or((case, ""));
        assert!(measured(context) != measured(&format!("{context} {change}")), "{change} changed nothing");
        untried.remove(change.split_once('=').unwrap().0);
    }
    // The file system's settings have their own tests.
    assert_eq!(untried.keys().find(|key| !key.starts_with("lfs.")), None);
}

/// Cleans the oldest dirty page whenever it is asked, and evicts from the end if it sees a busy die.
#[derive(Default)]
struct Eager(Vec<Slot>);

impl Policy for Eager {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.0.push(slot);
    }

    fn hit(&mut self, _: Slot, _: &Context<'_>) {}

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        victims.push(self.0.remove(if context.drive.backlog(0).0 > 0 { self.0.len() - 1 } else { 0 }));
    }

    fn remove(&mut self, slot: Slot) {
        self.0.retain(|&held| held != slot);
    }

    fn clean_early(&mut self, slots: &mut Vec<Slot>, context: &Context<'_>) {
        slots.extend(self.0.iter().find(|&&slot| context.is_dirty(slot)));
    }
}

fn bursty(device: Device, policy: &str) -> Run {
    let mut registry = Registry::default();
    registry.register(Spec::policy("eager", |_| Eager::default())).unwrap();
    let trace = Trace::new("synth:zipf:requests=1500:footprint=4MiB:reads=0.5:size=4KiB*3/64KiB:rate=100:burst=10");
    Run::new(trace).device(device).registry(registry).policy(policy)
}

/// The figures that every run has, and its notes.
fn figures(run: Run) -> Option<(Value, Vec<String>)> {
    let mut result = run.execute().ok()?;
    if let Some(latency) = &mut result.latency_us {
        (latency.quantiles, latency.read_quantiles, latency.write_quantiles) = Default::default();
    }
    let mut json = serde_json::to_value(&result).unwrap();
    let extra = ["settings", "notes", "note_facts", "runtime", "series", "measurements", "explain", "sectors_checked"];
    json.as_object_mut().unwrap().retain(|key, _| !extra.contains(&key.as_str()));
    Some((json, result.notes))
}

#[test]
fn a_setting_that_is_said_to_have_no_effect_has_none() {
    let one_plane = "flash.channels=2 flash.chips_per_channel=2 cache.size=64KiB";
    let by_type = format!(
        "{BASE} flash.read_by_type=1us/2us/3us flash.program_by_type=1ms/2ms/3ms flash.scheduler=fcfs ftl.placement=dac"
    );
    let by_block = format!("{BASE} ftl.mapping=block");
    let drives = [(one_plane, "cflru"), (BASE, "none"), (&by_type, "lru"), (&by_block, "lru")];
    let modes: [fn(Run) -> Run; 3] = [|run| run, |run| run.timing(false), |run| run.cache_only(true)];
    let mut reasons = BTreeSet::new();
    for ((drive, policy), mode) in drives.into_iter().flat_map(|drive| modes.map(|mode| (drive, mode))) {
        let figures = |change: &str| figures(mode(bursty(tiny(&format!("{drive} {change}")), policy)));
        let usual = figures("").unwrap().0;
        for change in CHANGES
            .split(';')
            .filter_map(|case| case.split_whitespace().next())
            .chain(["lfs.segment=64KiB", "ftl.mapping_unit=8KiB"])
        {
            let Some((changed, notes)) = figures(change) else { continue };
            let said = format!("{} has no effect: ", change.split_once('=').unwrap().0);
            if let Some(reason) =
                notes.iter().find_map(|note| note.strip_prefix(&said)).filter(|why| !why.contains("energy"))
            {
                assert!(changed == usual, "{change} changes {policy} on {drive}, though {reason}");
                reasons.insert(reason.to_owned());
            }
        }
    }
    assert!(reasons.len() >= 23, "{reasons:#?}");
}

#[test]
fn recording_changes_nothing() {
    let folder = Folder::new();
    let recordings: [&dyn Fn(Run) -> Run; 9] = [
        &|run| run.measure("series"),
        &|run| run.measure("lists"),
        &|run| run.measure("sizes").measure("thrashing"),
        &|run| run.measure("cpu"),
        &|run| run.explain(true),
        &|run| run.explain(true).measure("series"),
        &|run| run.check(true),
        &|run| run.latency_log(folder.path("log.csv")),
        &|run| run.timeline(folder.path("timeline.json")),
    ];
    let default = with(
        Device::default(),
        "flash.blocks_per_plane=40 flash.pages_per_block=4 ftl.spare=0.2 ftl.precondition=steady cache.size=256KiB",
    );
    for device in [tiny(BASE), tiny(&format!("{BASE} ftl.gc_idle_threshold=0.2")), default] {
        for policy in ["eager", "cflru", "ecr", "none"] {
            let usual = figures(bursty(device.clone(), policy)).unwrap().0;
            for (index, record) in recordings.iter().enumerate() {
                assert!(
                    figures(record(bursty(device.clone(), policy))).unwrap().0 == usual,
                    "recording {index} changes {policy}"
                );
            }
        }
    }
}

#[test]
fn a_policy_is_built_for_the_settings_that_it_needs() {
    struct OnDemand(Eager, usize);
    impl Policy for OnDemand {
        fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
            self.0.insert(slot, page, context);
        }
        fn hit(&mut self, _: Slot, _: &Context<'_>) {}
        fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
            self.0.evict(victims, context);
        }
        fn remove(&mut self, _: Slot) {}
        fn needs(&self) -> Needs {
            Needs::default().require("cache.writeback", "on-demand")
        }
        fn figures(&self) -> Vec<(&'static str, f64)> {
            vec![("resident", self.1 as f64)]
        }
    }
    let mut registry = Registry::default();
    registry.register(Spec::policy("mine", |setup| OnDemand(Eager::default(), setup.shape.resident))).unwrap();
    let result = run(Device::default(), "mine", &script("w0")).registry(registry).cache("1MiB").execute().unwrap();
    assert_eq!(result.cache.figures["resident"], 256.0);
}
