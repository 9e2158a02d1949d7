//! Parts that pass their own tests must also give believable numbers together.

use nandlab::placement::{Collector, Standing};
use nandlab::policy::Registry;
use nandlab::{Device, ErrorKind, Nanos, Op, Request, Run, RunResult, Trace};
use rayon::prelude::*;

use crate::archives::{tar, zip};
use crate::command_line::{json, nandlab};
use crate::support::*;

fn listed(topic: &str) -> Vec<String> {
    json(&format!("list {topic}")).as_array().unwrap().iter().map(|of| of["name"].as_str().unwrap().into()).collect()
}

fn aged(preset: &str, settings: &str) -> Device {
    with(Device::preset(preset).unwrap(), &format!("ftl.precondition=steady {settings}"))
}

fn synthetic(drive: Device, workload: &str) -> Run {
    Run::new(Trace::new(format!("synth:{workload}"))).device(drive)
}

/// Four dies of two planes, with room for every stream of a placement.
const SHRUNKEN: &str = "flash.channels=2 flash.chips_per_channel=2 flash.dies_per_chip=1 flash.planes_per_die=2 \
    flash.blocks_per_plane=160 flash.pages_per_block=16 ftl.spare=0.3 ftl.gc_threshold=0.02 ftl.slc_size=0 ftl.streams=4 \
    ftl.map_cache=1KiB cache.size=1MiB host.replay=closed-loop host.queue_depth=256";

/// Uniform writes of single units, over all of the drive and a share of its capacity long.
fn overwrite(drive: &Device, (lead, measured): (f64, f64)) -> nandlab::Result<RunResult> {
    let empty = run(drive.clone(), "none", &script("w0")).execute()?;
    let unit = empty.settings
        [if empty.settings["ftl.mapping_unit"] == "0B" { "flash.page_size" } else { "ftl.mapping_unit" }]
    .as_str()
    .unwrap();
    let (bytes, kib) = (empty.ftl.capacity_bytes, unit.trim_end_matches("KiB").parse::<u64>().unwrap());
    let requests = ((lead + measured) * (bytes / 1024 / kib) as f64) as u64;
    let run = synthetic(drive.clone(), &format!("uniform:requests={requests}:size={unit}:footprint={bytes}"));
    run.warmup_of(&format!("{}%", 100.0 * lead / (lead + measured)))?.execute()
}

/// Such a map encodes a whole translation page at each miss, which makes these runs fifty times as slow.
fn is_compressed(mapping: &str) -> bool {
    ["s-ftl", "leaftl"].contains(&mapping)
}

/// What is wrong with one combination, if anything is, and the flash's operations a second.
fn faults_of(drive: &Device, is_aged: bool) -> Option<(Vec<String>, f64)> {
    let mapping = drive.get("ftl.mapping").unwrap();
    let by_block = ["block", "bast", "fast"].contains(&mapping.as_str());
    let later = match overwrite(
        drive,
        if by_block || is_compressed(&mapping) && !is_aged {
            (0.1, 0.1)
        } else if is_compressed(&mapping) {
            (0.1, 0.4)
        } else if is_aged {
            (0.6, 0.3)
        } else {
            (1.5, 0.3)
        },
    ) {
        Err(error) if error.kind() == ErrorKind::Settings && error.to_string().contains(" needs ") => return None,
        outcome => outcome.unwrap(),
    };
    let mut faults = Vec::new();
    let busy = later.utilisation.as_ref().unwrap();
    let busiest = [busy.dies, busy.channels, busy.link].into_iter().flatten().fold(0.0, f64::max);
    faults.extend((busiest < 0.7).then(|| format!("only {busiest:.2} busy")));
    // The oracle is better than the past that preconditioning stands for, and that has no dead translation pages.
    let is_exempt = drive.get("ftl.placement").unwrap() == "oracle" || later.notes.concat().contains("oldest first");
    if is_aged && !is_exempt {
        let [first, later] = [&overwrite(drive, (0.0, 0.1)).unwrap(), &later].map(|of| of.write_amplification.unwrap());
        faults.extend(
            (!(0.7..1.5).contains(&(first / later))).then(|| format!("amplifies {first:.2}, later {later:.2}")),
        );
    }
    Some((faults, later.flash.programs as f64 / later.elapsed_s.unwrap()))
}

#[test]
fn every_preset_is_believable_with_every_mapping_placement_and_collector() {
    let (placements, collectors) = (listed("placements"), listed("collectors"));
    let mappings = json("list settings ftl.mapping")["accepts"].as_str().unwrap().to_owned();
    let mut groups = Vec::new();
    for preset in listed("devices") {
        for (mapping, is_aged) in mappings.split(", ").flat_map(|mapping| [(mapping, false), (mapping, true)]) {
            groups.push((preset.clone(), mapping, is_aged));
        }
    }
    let groups_of_a_preset = 2 * mappings.split(", ").count();
    let of_group = |(index, (preset, mapping, is_aged)): (usize, &(String, &str, bool))| {
        let (mut faults, mut speeds) = (Vec::new(), Vec::new());
        let mut pairs: Vec<_> =
            placements.iter().flat_map(|one| collectors.iter().map(move |other| (one, other))).collect();
        if is_compressed(mapping) {
            pairs = vec![pairs[index * 5 % pairs.len()]];
        } else if case_factor() == 1 {
            // Each preset takes another sixth of the pairs, so each pair meets each mapping on one preset.
            pairs = pairs.into_iter().skip(index / groups_of_a_preset % 6).step_by(6).collect();
        }
        for (placement, collector) in pairs {
            let precondition = if *is_aged { "steady" } else { "none" };
            let parts = format!(
                "ftl.mapping={mapping} ftl.placement={placement} ftl.gc={collector} ftl.precondition={precondition}"
            );
            let drive = with(Device::preset(preset).unwrap(), &format!("{SHRUNKEN} {parts}"));
            let Some((own, speed)) = faults_of(&drive, *is_aged) else { continue };
            faults.extend(own.iter().map(|fault| format!("{preset} {parts}: {fault}")));
            speeds.push(speed);
        }
        let (slowest, fastest) =
            speeds.iter().fold((f64::MAX, 0.0f64), |(low, high), &speed| (low.min(speed), high.max(speed)));
        faults.extend(
            (fastest > 1.6 * slowest)
                .then(|| format!("{preset} {mapping}: {slowest:.0} to {fastest:.0} programs a second")),
        );
        (faults, speeds.len())
    };
    let (faults, counts): (Vec<_>, Vec<usize>) = groups.par_iter().enumerate().map(of_group).unzip();
    assert!(faults.concat().is_empty(), "{}", faults.concat().join("\n"));
    assert!(counts.iter().sum::<usize>() >= 100, "{counts:?}");
}

/// Each setting between the cache and the layers below meets each preset, and each mapping, placement and collector.
#[test]
fn so_is_it_with_superblocks_of_a_die_a_budget_a_dirty_limit_and_early_invalidation() {
    let (placements, collectors) = (listed("placements"), listed("collectors"));
    let settings = [
        "ftl.gc_unit=die",
        "ftl.gc_unit=die ftl.allocation=static",
        "controller.dram=1MiB",
        "cache.dirty_limit=768KiB",
        "cache.protected=true ftl.invalidate=on-write",
        "cache.protected=true ftl.gc_unit=die controller.dram=1MiB cache.dirty_limit=768KiB ftl.invalidate=on-write",
    ];
    let presets = listed("devices");
    let cases: Vec<_> = presets.iter().flat_map(|preset| settings.map(|setting| (preset, setting))).collect();
    let of_case = |(index, (preset, setting)): (usize, &(&String, &str))| {
        let turn = index + index / settings.len();
        let (placement, collector) = (&placements[turn % placements.len()], &collectors[turn % collectors.len()]);
        let mapping = ["page", "dftl"][turn / 2 % 2];
        let parts = format!("{setting} ftl.mapping={mapping} ftl.placement={placement} ftl.gc={collector}");
        let drive = aged(preset, &format!("{SHRUNKEN} {parts}"));
        let (mut faults, _) = faults_of(&drive, true).unwrap();
        let fitted =
            with(Device::preset(preset).unwrap(), &format!("ftl.precondition=workload ftl.map_cache=8KiB {parts}"));
        let checked =
            synthetic(fitted, "stress:requests=1500:footprint=24MiB").cache("1MiB").fit_drive(true).check(true);
        let amplification = checked.execute().unwrap().write_amplification.unwrap();
        faults.extend((!(1.0..25.0).contains(&amplification)).then(|| format!("fitted, it amplifies {amplification}")));
        Vec::from_iter(faults.iter().map(|fault| format!("{preset} {parts}: {fault}")))
    };
    let faults: Vec<String> = cases.par_iter().enumerate().flat_map(of_case).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn writes_that_share_a_stream_with_copies_keep_the_dies_busy() {
    let speed = |settings: &str| {
        let drive = aged("tlc", &format!("host.replay=closed-loop {settings}"));
        let found =
            synthetic(drive, "sequential:size=64KiB:requests=5000").warmup_of("40%").unwrap().execute().unwrap();
        found.throughput.unwrap().iops.unwrap()
    };
    let apart = speed("");
    for settings in ["ftl.gc_stream=shared", "ftl.placement=lifetime", "ftl.placement=oracle"] {
        assert_near(speed(settings), apart, 0.2);
    }
}

#[test]
fn without_a_cache_such_writes_keep_them_busy_too() {
    for settings in ["ftl.gc_stream=shared", "ftl.placement=lifetime"] {
        let run = synthetic(aged("tlc", &format!("host.replay=closed-loop {settings}")), "uniform:requests=50000");
        let busy = run.policy("none").execute().unwrap().utilisation.unwrap().dies.unwrap();
        assert!(busy > 0.97, "{settings}: {busy}");
    }
}

#[test]
fn reads_do_not_raise_the_amplification_of_a_map_on_flash() {
    let [alone, among_reads] = ["requests=20000", "requests=200000:reads=0.9"].map(|mix| {
        let run = synthetic(aged("tlc", "ftl.mapping=dftl"), &format!("uniform:footprint=950GiB:{mix}"));
        run.timing(false).execute().unwrap().write_amplification.unwrap()
    });
    assert_near(among_reads, alone, 0.02);
}

#[test]
fn an_aged_drive_begins_and_ends_with_the_blocks_that_idle_time_frees() {
    let amplification = |preset, settings: &str| {
        let run = synthetic(aged(preset, settings), "uniform:requests=20000:footprint=50GiB:rate=20");
        run.execute().unwrap().write_amplification.unwrap()
    };
    // Those blocks are lost to collection, as if it always kept them free.
    for (preset, share) in [("tlc", 0.02), ("req-block", 0.12)] {
        let kept_free = amplification(preset, &format!("ftl.gc_threshold={share}"));
        assert_near(amplification(preset, &format!("ftl.gc_idle_threshold={share}")), kept_free, 0.05);
    }
    let restless = synthetic(aged("tlc", "ftl.gc_idle_threshold=0.2"), "uniform:requests=10").execute().unwrap();
    assert_says(restless.notes.concat(), &["more free blocks than a full drive can have"]);
}

/// Each combination is fitted to 24 MiB of uniform writes, and aged by them.
#[test]
fn every_fitted_and_aged_drive_is_believable_with_every_mapping_placement_and_collector() {
    let (placements, collectors) = (listed("placements"), listed("collectors"));
    let mappings = ["page", "dftl", "s-ftl", "leaftl", "block", "bast", "fast"];
    let mut cases = Vec::new();
    for (rank, preset) in listed("devices").into_iter().enumerate() {
        for (place, mapping) in mappings.into_iter().enumerate() {
            let pairs = placements.iter().flat_map(|one| collectors.iter().map(move |other| (one, other)));
            let step = if case_factor() > 1 {
                1
            } else if place == 0 {
                6
            } else {
                24
            };
            for (placement, collector) in pairs.skip((rank + 5 * place) % step).step_by(step) {
                let placed =
                    if place < 4 { format!("ftl.placement={placement} ftl.gc={collector}") } else { String::new() };
                cases.push((preset.clone(), place < 4, format!("ftl.mapping={mapping} {placed}")));
            }
        }
    }
    let fault_of = |(preset, is_by_page, parts): &(String, bool, String)| {
        let load = "ftl.precondition=workload ftl.slc_size=0 host.replay=closed-loop host.queue_depth=1024";
        let drive = with(Device::preset(preset).unwrap(), &format!("{load} {parts}"));
        let (size, footprint) = if *is_by_page { ("8KiB", "24MiB") } else { ("64KiB", "2MiB") };
        let run = synthetic(drive, &format!("uniform:requests=2000:size={size}:footprint={footprint}"));
        let found = run.policy("none").fit_drive(true).check(true).execute().unwrap();
        let (amplification, flash) = (found.write_amplification.unwrap(), &found.flash);
        let pages_per_block = found.settings["flash.pages_per_block"].as_f64().unwrap();
        let filled_blocks = flash.programs as f64 / pages_per_block;
        let is_believable = (found.ageing.unwrap().settled || parts.contains("oracle"))
            && (1.0..if *is_by_page { 25.0 } else { pages_per_block }).contains(&amplification)
            && (!is_by_page || (flash.erases as f64 - filled_blocks).abs() < 0.05 * filled_blocks + 3.0);
        (!is_believable)
            .then(|| format!("{preset} {parts}: {amplification}, {} erases, {:?}", flash.erases, found.notes))
    };
    let faults: Vec<String> = cases.par_iter().filter_map(fault_of).collect();
    assert!(faults.is_empty() && cases.len() >= 60, "{}", faults.join("\n"));
}

#[test]
fn a_large_aged_drive_is_steady_from_its_first_thousand_writes() {
    let amplification = |settings: &str, requests: u32| {
        let run =
            synthetic(aged("vs-batch", settings), &format!("uniform:requests={requests}:footprint=40GiB:size=8KiB"));
        run.policy("none").timing(false).execute().unwrap().write_amplification.unwrap()
    };
    for settings in ["ftl.placement=dac", "ftl.placement=sepbit", "ftl.placement=lifetime", "ftl.mapping=dftl"] {
        assert_near(amplification(settings, 1000), amplification(settings, 100_000), 0.35);
    }
}

#[test]
fn a_map_on_flash_is_steady_on_an_aged_drive_whose_superblock_holds_it() {
    // As on the default drive, the map takes about one of a thousand superblocks.
    let drive = aged("tlc", "flash.planes_per_die=1 flash.pages_per_block=16 ftl.mapping=dftl ftl.map_cache=16KiB");
    let amplification = |requests: u32, lead| {
        let run = synthetic(drive.clone(), &format!("uniform:requests={requests}:footprint=7GiB")).policy("none");
        run.timing(false).warmup_of(lead).unwrap().execute().unwrap().write_amplification.unwrap()
    };
    let later = amplification(30_000, "50%");
    for requests in [100, 400, 1600, 6400] {
        assert_near(amplification(requests, "0"), later, 0.35);
    }
}

#[test]
fn few_slots_for_new_pages_are_named_as_the_bottleneck() {
    let explained = |policy| {
        let run = synthetic(aged("req-block", "host.replay=closed-loop"), "uniform:requests=6000").cache("2MiB");
        run.policy(policy).explain(true).execute().unwrap().explain.unwrap().bottleneck
    };
    assert_says(explained("lirs").unwrap(), &["lirs evicts", "few slots"]);
    assert_eq!(explained("lru"), None);
    // Here too it evicts pages of the request that brought them, but the dies are idle for want of work.
    let light = synthetic(Device::default(), "sequential:requests=300:size=512KiB:rate=10").cache("1MiB");
    assert!(!light.policy("lirs").execute().unwrap().notes.concat().contains("few slots"));
}

#[test]
fn idle_collection_can_take_a_block_that_nothing_was_written_to() {
    let drive = aged("vs-batch", "flash.blocks_per_plane=32 ftl.gc_idle_threshold=0.2");
    assert!(synthetic(drive, "uniform:requests=10:rate=0.001").check(true).execute().unwrap().flash.erases > 0);
}

/// Names nothing, a block that does not exist, or the block that was sealed last and is full.
struct Broken(&'static str, Vec<u32>);

impl Collector for Broken {
    fn add(&mut self, block: Standing) {
        self.1.push(block.block);
    }
    fn lose_page(&mut self, _: Standing) {}
    fn remove(&mut self, block: Standing) {
        self.1.retain(|&held| held != block.block);
    }
    fn choose(&mut self, _: u64) -> Option<u32> {
        [("stray", Some(9999)), ("newest", self.1.last().copied())].into_iter().find(|of| of.0 == self.0)?.1
    }
}

#[test]
fn a_collector_that_breaks_its_contract_gets_an_error() {
    for (name, rule) in [("silent", "holds"), ("stray", "holds"), ("newest", "invalid page")] {
        let mut registry = Registry::default();
        registry.register_collector(name, move |_| Broken(name, Vec::new())).unwrap();
        for unit in ["block", "superblock"] {
            let drive =
                with(tiny("ftl.precondition=full").registry(&registry), &format!("ftl.gc={name} ftl.gc_unit={unit}"));
            let writes: Vec<_> = (0..3000).map(|page| write(0, page)).collect();
            assert_says(run(drive, "none", &writes).execute().unwrap_err(), &["collector", name, rule]);
        }
    }
}

#[test]
fn a_huge_trim_has_the_effect_of_many_small_ones() {
    const PIECE: u64 = 16 << 20;
    for (preset, settings) in [
        ("tlc", ""),
        ("tlc", "ftl.placement=lifetime"),
        ("req-block", "ftl.mapping=dftl"),
        ("req-block", "ftl.precondition=full"),
    ] {
        let shape = "flash.channels=2 flash.chips_per_channel=1 flash.planes_per_die=1 flash.blocks_per_plane=256";
        let pages = if preset == "tlc" { 256 } else { 1024 };
        let drive = aged(preset, &format!("{shape} flash.pages_per_block={pages} {settings}"));
        let [whole, pieces] = [48, 1].map(|pieces| {
            let writes = |seed| {
                Trace::new(format!("synth:uniform:requests=15000:footprint=1500MiB:size=16KiB:reads=0.2:seed={seed}"))
            };
            let trims = (0..48)
                .step_by(pieces)
                .map(|at| Request::new(Nanos(0), Op::Trim, (10 + at) * PIECE, pieces as u64 * PIECE));
            let mut requests = [
                writes(1).with("limit", "1500").unwrap().requests().unwrap(),
                trims.collect(),
                writes(2).requests().unwrap(),
            ]
            .concat();
            requests.iter_mut().for_each(|request| request.time = Nanos(0));
            run(drive.clone(), "none", &requests).timing(false).check(true).execute().unwrap()
        });
        assert_eq!(whole.ftl.trimmed, pieces.ftl.trimmed);
        assert_near(whole.flash.programs as f64, pieces.flash.programs as f64, 0.05);
    }
    let all = [Request::new(Nanos(0), Op::Trim, 0, 900 << 30), write(SECOND, 0)];
    assert_eq!(run(aged("tlc", ""), "lru", &all).execute().unwrap().ftl.trimmed, 900 << 18);
}

#[test]
fn advice_says_when_the_cache_holds_the_trace() {
    let (_, out, _) = nandlab(&Folder::new(), "advise sample:ext4-zipf --policy lru --cache 256MiB --no-timing");
    assert_says(out, &["holds the whole trace"]);
}

#[needs_outside_traces]
#[test]
fn advice_tries_collectors() {
    let trace = outside_traces().join("formats/linux-mysql.load.gz");
    let found = json(&format!("advise {} --policy lru --cache 4MiB --warmup 1 --no-timing", trace.display()));
    assert!(
        found["placement"]["collector"] == "cost-benefit" && found["placement"]["life_gained"].as_f64() > Some(1.1),
        "{found}"
    );
}

#[cfg(unix)]
#[test]
fn a_zip_of_many_members_keeps_few_files_open() {
    let (folder, names) = (Folder::new(), (0..100).map(|at| format!("{at}.ascii")).collect::<Vec<_>>());
    let member = (0..30_000u64).map(|at| format!("{} 0 {} 8 0\n", at * 1_000_000, at * 8)).collect::<String>();
    folder.file("many.zip", zip(&names.iter().map(|name| (name.as_str(), member.as_bytes())).collect::<Vec<_>>()));
    let script = "ulimit -n 64; exec \"$0\" trace stats many.zip --member '*' --limit 10";
    let mut shell = std::process::Command::new("sh");
    let output =
        shell.current_dir(folder.path("")).args(["-c", script, env!("CARGO_BIN_EXE_nandlab")]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn no_output_replaces_an_archive_a_source_file_or_an_earlier_drive() {
    let folder = Folder::new();
    folder.file("one.tar", tar(&[("trace", b"0 0 0 8 0\n1000000 0 8 8 1\n"), ("README", b"Notes.\n")]));
    folder.file("mine.py", "import nandlab\nclass Mine:\n    pass\n");
    std::fs::copy(in_repository("tests/fixtures/snapshot-v1.nls"), folder.path("saved.nls")).unwrap();
    let commands = [
        "trace convert - one.tar",
        "compare - --html mine.py",
        "run - --timeline mine.py",
        "run - --latency-log mine.py",
    ];
    for words in
        commands.into_iter().chain(cfg!(target_os = "linux").then_some("serve --socket no/s --snapshot saved.nls"))
    {
        let name = words.rsplit(' ').next().unwrap();
        let (before, (code, _, errors)) = (std::fs::read(folder.path(name)).unwrap(), nandlab(&folder, words));
        assert!(
            code == 2 && errors.contains(name) && std::fs::read(folder.path(name)).unwrap() == before,
            "{words}: {errors}"
        );
    }
}
