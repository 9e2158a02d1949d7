//! No setting is accepted and ignored.

use nandlab::{Run, Trace};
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
    controller.read_delay=1us; controller.write_delay=1us; controller.burst=4KiB host.link_rate=10MB/s";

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
    json.as_object_mut().unwrap().retain(|key, _| !["settings", "notes", "runtime"].contains(&key.as_str()));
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
