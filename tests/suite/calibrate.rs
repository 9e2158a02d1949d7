//! `nandlab calibrate`: what it makes of fio's output, and the devices that it fits.

use nandlab::{Device, Run, Trace};
use serde_json::{Map, Value, json};

use crate::command_line::nandlab;
use crate::real_drive::{self, ALONE, BESIDE_A_WRITER, run_jobs};
use crate::support::*;

/// A small cache fills soon.
const BASE: &str = "base = \"tlc\"\ncache.size = \"16MiB\"\n";

/// One direction's figures, with `in_flight` requests on average.
fn flow(iops: f64, kib: f64, in_flight: f64) -> Value {
    json!({"iops": iops, "bw": iops * kib, "runtime": 1000, "lat_ns": {"mean": in_flight / iops * 1e9}})
}

fn with_p99(mut flow: Value, micros: f64) -> Value {
    flow["lat_ns"]["percentile"] = json!({"99.000000": micros * 1e3});
    flow
}

fn options(text: &str) -> Map<String, Value> {
    let pairs = text.split_whitespace().map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.map(|(name, value)| (name.into(), value.into())).collect()
}

fn job(group: usize, own: &str, side: &str, figures: Value) -> Value {
    json!({"jobname": format!("j{group}"), "groupid": group, "error": 0, "job options": options(own), side: figures})
}

/// 10,000 random reads of 4 KiB a second, at depth 1.
fn plain_job(group: usize, own: &str) -> Value {
    job(group, own, "read", flow(1e4, 4.0, 1.0))
}

fn report(jobs: &[Value]) -> String {
    let global = options("direct=1 ioengine=libaio rw=randread");
    format!("{:#}\n", json!({"fio version": "fio-3.33", "global options": global, "jobs": jobs}))
}

/// The exit code, standard output with single spaces, standard error, and the folder with `drive.toml`.
fn attempt(base: &str, input: impl AsRef<[u8]>, flags: &str) -> (i32, String, String, Folder) {
    let folder = Folder::new();
    folder.file("base.toml", base);
    folder.file("f", input);
    let (code, out, errors) =
        nandlab(&folder, format!("calibrate f --out drive.toml --device base.toml {flags}").trim());
    (code, out.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "), errors, folder)
}

fn calibrate(base: &str, input: impl AsRef<[u8]>) -> (String, String, Folder) {
    let (code, out, errors, folder) = attempt(base, input, "");
    assert_eq!(code, 0, "{errors}");
    (out, errors, folder)
}

/// Standard error.
fn refused(input: impl AsRef<[u8]>) -> String {
    let (code, out, errors, folder) = attempt(BASE, input, "");
    assert!(code == 2 && !folder.path("drive.toml").exists(), "{out}{errors}");
    errors
}

fn fitted(folder: &Folder) -> Device {
    Device::load(folder.path("drive.toml")).unwrap()
}

fn setting(device: &Device, key: &str) -> f64 {
    let text = device.get(key).unwrap();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scales = [("ns", 1e-3), ("ms", 1e3), ("B/s", 1e-6), ("GB/s", 1e3)];
    number.parse::<f64>().unwrap() * scales.iter().find(|scale| scale.0 == unit).map_or(1.0, |scale| scale.1)
}

/// What a run on the fitted device says of its fit.
fn warnings(folder: &Folder) -> String {
    let notes = result(fitted(folder), "lru", &script("r0")).notes;
    notes.into_iter().filter(|note| note.contains("calibrated")).collect::<Vec<_>>().join("\n")
}

/// By the synthetic workloads, which share no code with the calibration's own.
fn iops(device: &Device, (pattern, kib, depth): (&str, u64, u32)) -> f64 {
    let kind = if pattern.starts_with("rand") { "uniform" } else { "sequential" };
    let (reads, requests) = (u8::from(pattern.ends_with("read")), (60_000 / kib).max(1500));
    let trace = Trace::new(format!("synth:{kind}:requests={requests}:size={kib}KiB:reads={reads}:footprint=40GiB"));
    let device = with(device.clone(), &format!("host.replay=closed-loop host.queue_depth={depth}"));
    requests as f64 / Run::new(trace).device(device).warmup((1 - reads).into()).execute().unwrap().elapsed_s.unwrap()
}

fn results_of(device: &Device, workloads: &[(&str, u64, u32)]) -> String {
    let measure = |(group, &(pattern, kib, depth)): (usize, &(&str, u64, u32))| {
        let figures = flow(iops(device, (pattern, kib, depth)), kib as f64, depth.into());
        job(group, &format!("rw={pattern} bs={kib}k iodepth={depth}"), pattern.trim_start_matches("rand"), figures)
    };
    report(&workloads.iter().enumerate().map(measure).collect::<Vec<_>>())
}

#[test]
fn results_of_known_settings_give_a_device_that_predicts_other_workloads() {
    let truth = with(
        Device::default(),
        "cache.size=16MiB flash.chips_per_channel=2 flash.read=90us flash.program=2200us flash.bus_rate=300MB/s \
         host.link_rate=1200MB/s controller.read_command=6us controller.write_command=20us controller.write_delay=9us",
    );
    let reads = [(4, 1), (4, 8), (4, 64), (16, 1), (128, 1), (128, 16)].map(|(kib, depth)| ("randread", kib, depth));
    let writes = [(4, 1), (4, 16), (16, 1), (128, 8)].map(|(kib, depth)| ("randwrite", kib, depth));
    let (_, errors, folder) = calibrate(BASE, results_of(&truth, &[&reads[..], &writes].concat()));
    assert_eq!(errors, "");
    let fitted = fitted(&folder);
    for other in [("randread", 4, 24), ("randread", 32, 4), ("read", 64, 8), ("randwrite", 8, 2), ("write", 64, 1)] {
        assert_near(iops(&fitted, other), iops(&truth, other), 0.05);
    }
}

fn real_jobs_alone() -> Vec<Value> {
    let alone = |(group, (pattern, kib, depth, iops, p99)): (usize, (&str, u32, u32, f64, f64))| {
        let figures = with_p99(flow(iops, kib.into(), depth.into()), p99);
        job(group, &format!("rw={pattern} bs={kib}k iodepth={depth}"), pattern.trim_start_matches("rand"), figures)
    };
    ALONE.into_iter().enumerate().map(alone).collect()
}

/// A writer that keeps its `rate` in MiB/s, and a reader.
fn side_by_side(group: usize, (rate, depth, iops, p99): (u32, u32, f64, f64)) -> [Value; 2] {
    let writes = flow(f64::from(rate) * 8.0, 128.0, f64::from(rate) * 8.0 * 80e-6);
    let mut writer = job(group, &format!("rw=write bs=128k rate=,{rate}m"), "write", writes);
    writer["jobname"] = format!("w{group}").into();
    [writer, job(group, &format!("iodepth={depth}"), "read", with_p99(flow(iops, 4.0, depth.into()), p99))]
}

/// `most` are the mean errors in percent that its readers may have beside a writer, in IOPS and in p99.
fn assert_is_the_real_drive(folder: &Folder, most: [f64; 2]) {
    let device = fitted(folder);
    assert_eq!(device.get("flash.suspend").unwrap(), "both");
    assert!(setting(&device, "flash.suspend_reads") > 0.0 && setting(&device, "flash.suspend_gap") > 0.0);
    assert_eq!(device.get("cache.read_ahead").unwrap(), "0B");
    for ((pattern, .., real_iops, real_p99), (iops, p99)) in ALONE.into_iter().zip(real_drive::measure_alone(&device)) {
        assert_near(iops, real_iops, 0.1);
        if pattern == "randread" {
            assert_near(p99, real_p99, 0.35);
        }
    }
    let errors = real_drive::mean_errors_beside_a_writer(real_drive::measure_beside_a_writer(&device));
    assert!(errors[0] <= most[0] && errors[1] <= most[1], "{errors:?}");
}

#[test]
fn some_results_of_the_real_drive_show_its_suspension_and_predict_the_rest() {
    let alone = real_jobs_alone().into_iter().enumerate().filter(|(at, _)| ![1, 5, 9, 12].contains(at));
    let mixed = [2, 5, 6, 8, 9].into_iter().flat_map(|at| side_by_side(20 + at, BESIDE_A_WRITER[at]));
    let jobs: Vec<_> = alone.map(|(_, job)| job).chain(mixed).collect();
    let (out, _, folder) = calibrate("base = 'tlc-0.2'", report(&jobs));
    assert_says(
        out,
        &["f:w25 write 128KiB depth 1 at 800/s, shared 800", "f:j25 randread 4KiB depth 8, shared 83,102"],
    );
    assert_is_the_real_drive(&folder, [8.0, 20.0]);
}

#[test]
#[ignore = "it takes a minute"]
fn all_results_of_the_real_drive_are_met_from_the_earlier_drive_and_from_a_distant_one() {
    let traces = outside_traces();
    let files = ["datacentre", "beside-a-writer"].map(|name| traces.join("../drives").join(name).read_dir().unwrap());
    let output: String =
        files.into_iter().flatten().map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let far = "flash.read = '300us'\nflash.program = '200us'\nflash.bus_rate = '3GB/s'\n\
               host.link_rate = '500MB/s'\ncontroller.read_command = '40us'\ncontroller.write_delay = '50us'";
    // The first are the figures of docs/calibration.md.
    for (changes, most) in [("", [3.0, 14.0]), (far, [8.0, 20.0])] {
        assert_is_the_real_drive(&calibrate(&format!("base = 'tlc-0.2'\n{changes}"), &output).2, most);
    }
}

#[test]
fn a_drive_that_does_not_suspend_is_told_from_one_that_does() {
    let truth = with(Device::default(), "cache.size=16MiB flash.suspend=none");
    let both = "[global]\ntime_based\nramp_time=50ms\nruntime=1\nsize=40g\n\
                [reader]\nstonewall\nrw=randread\noffset=40g\n[writer]\nrw=write\nbs=128k\nrate=100m";
    let reader = &run_jobs(truth.clone(), both).tenants[1];
    let mixed = side_by_side(9, (100, 1, real_drive::iops(reader), reader.latency_us.read.p99.unwrap()));
    let alone = results_of(&truth, &[("randread", 4, 1), ("write", 128, 8)]);
    let device = fitted(&calibrate(BASE, alone + &report(&mixed)).2);
    assert_eq!(device.get("flash.suspend").unwrap(), "none");
}

#[test]
fn a_paced_job_is_fitted_by_its_latency() {
    let paced = job(0, "rate_iops=2000 iodepth=8 rate_process=poisson", "read", flow(2000.0, 4.0, 0.3));
    let (out, errors, folder) = calibrate(BASE, report(&[paced]));
    assert!(out.contains("randread 4KiB depth 8 at 2,000/s") && errors.is_empty(), "{out}{errors}");
    assert_near(iops(&fitted(&folder), ("randread", 4, 1)), 1e6 / 150.0, 0.03);
}

#[test]
fn the_tail_at_depth_one_gives_the_slowest_type_of_page() {
    let (_, _, folder) = calibrate(BASE, report(&[job(0, "", "read", with_p99(flow(1e4, 4.0, 1.0), 125.0))]));
    let reads = &run_jobs(fitted(&folder), "[job]\nstonewall\nstartdelay=1\nrw=randread\nnumber_ios=3000").tenants[1]
        .latency_us
        .read;
    assert_near(reads.mean.unwrap(), 100.0, 0.03);
    assert_near(reads.p99.unwrap(), 125.0, 0.04);
}

#[test]
fn an_aged_drives_writes_give_its_over_provisioning_however_that_is_said() {
    let truth = with(Device::default(), "cache.size=16MiB ftl.spare=0.25 ftl.precondition=steady");
    let speed = |device| iops(device, ("randwrite", 4, 32));
    let aged = |own| job(0, &format!("rw=randwrite iodepth=32 {own}"), "write", flow(speed(&truth), 4.0, 32.0));
    let fresh = results_of(&with(Device::default(), "cache.size=16MiB"), &[("write", 128, 8)]);
    let device = fitted(&calibrate(BASE, fresh + &report(&[aged("description=aged")])).2);
    assert_near(setting(&device, "ftl.spare"), 0.25, 0.1);
    assert_near(setting(&device, "flash.blocks_per_plane") * (1.0 - setting(&device, "ftl.spare")), 954.0, 0.001);
    assert_eq!(device.get("ftl.precondition").unwrap(), "none");

    let reads = report(&[plain_job(0, "")]);
    for (base, flag) in [(BASE.into(), "--aged"), (format!("{BASE}ftl.precondition = 'steady'"), "")] {
        let (_, out, _, folder) = attempt(&base, &reads, flag);
        assert_says(out, &["randread 4KiB depth 1, aged"]);
        assert_eq!(fitted(&folder).get("ftl.precondition").unwrap(), "steady");
    }
}

/// KiB, depth and IOPS of a Samsung 980 PRO that had been overwritten at random, by Zebin Ren and co-authors
/// (stonet-research/icpe24_io_scheduler_study_artifact, MIT).
const SCATTERED: [(u64, u32, f64); 9] = [
    (4, 1, 18_227.0),
    (4, 8, 95_527.0),
    (4, 512, 779_099.0),
    (16, 1, 7835.0),
    (16, 8, 53_346.0),
    (16, 64, 134_961.0),
    (64, 1, 6468.0),
    (64, 8, 27_300.0),
    (64, 64, 32_357.0),
];

#[test]
fn no_limit_is_fitted_under_what_was_measured_and_scattered_reads_show_age() {
    let measure = |(group, (kib, depth, iops)): (usize, (u64, u32, f64))| {
        job(group, &format!("bs={kib}k iodepth={depth}"), "read", flow(iops, kib as f64, depth.into()))
    };
    let (_, errors, folder) =
        calibrate(BASE, report(&SCATTERED.into_iter().enumerate().map(measure).collect::<Vec<_>>()));
    let device = fitted(&folder);
    let of = |key| setting(&device, key);
    assert!(of("host.link_rate") >= 3191.2 && of("flash.bus_rate") * of("flash.channels") >= 3191.2);
    assert!(of("controller.cores") / (of("controller.read_command") + of("controller.read_unit")) >= 0.779_099);
    assert_says(errors, &["the drive is taken as aged"]);
    assert_eq!(device.get("ftl.precondition").unwrap(), "steady");
}

#[test]
fn reads_that_cannot_have_touched_flash_are_warned_of_in_every_run() {
    let (_, errors, folder) = calibrate(BASE, report(&[job(0, "", "read", flow(4e4, 4.0, 1.0))]));
    assert_says(errors, &["warning: f: its reads are too fast to have touched flash"]);
    assert_says(warnings(&folder), &["drive.toml was calibrated with a warning", "too fast"]);
    // A sequential read may have been read ahead.
    assert_eq!(calibrate(BASE, report(&[job(0, "rw=read", "read", flow(4e4, 4.0, 1.0))])).1, "");
}

#[test]
fn reads_that_partly_pass_the_flash_by_do_not_speed_up_those_of_other_sizes() {
    let mut small = plain_job(0, "");
    small["read"] = flow(17_500.0, 4.0, 1.0);
    small["read"]["lat_ns"]["percentile"] = json!({"30.000000": 20_000, "40.000000": 70_000});
    let large = iops(&Device::default(), ("randread", 8, 1));
    let (_, errors, folder) = calibrate(BASE, report(&[small, job(1, "bs=8k", "read", flow(large, 8.0, 1.0))]));
    assert_says(errors, &["note: f:j0: 30% of its reads took under 30 us"]);
    assert_near(iops(&fitted(&folder), ("randread", 8, 1)), large, 0.03);
}

#[test]
fn a_files_record_of_its_fit_is_read_and_checked() {
    let (folder, notes) = (Folder::new(), |device| result(device, "lru", &script("r0")).notes.join("\n"));
    let stored = notes(Device::load(in_repository("tests/fixtures/device-fit-v1.toml")).unwrap());
    assert_says(stored, &["was calibrated with a warning (mean error 15%, 30% in p99): it misses randread"]);
    let earlier = "base = 'tlc'\n#   randread 4KiB depth 1: 18227, -29.2%, not met (a.json)";
    assert_says(notes(Device::load(folder.file("old.toml", earlier)).unwrap()), &["it misses 1 of its results"]);
    for (line, cause) in [("mean_error = 'low'", "takes a fraction"), ("warning = 'a'", "fit.warnings")] {
        let error = Device::load(folder.file("bad.toml", format!("base = 'tlc'\n[fit]\n{line}"))).unwrap_err();
        assert_says(error, &["bad.toml: line 3", cause]);
    }
}

/// The data sheet of a WD DC drive, as the authors of SSD-iq list it. Later lines replace those with the same key.
fn sheet(changes: &str) -> String {
    let usual = "capacity_gb=960 sequential_read='3330MB/s' sequential_write='1190MB/s' random_read_iops=434000 \
                 random_write_iops=49000 read_latency='78us'";
    let lines = options(&format!("{usual} {changes}")).into_iter().filter(|(_, value)| value != "");
    lines.fold("version = 1\n[data_sheet]\n".into(), |text, (key, value)| {
        text + &format!("{key} = {}\n", value.as_str().unwrap())
    })
}

/// `figures` are sequential reads and writes in MB/s, and random ones in IOPS.
fn assert_meets(device: &Device, gigabytes: f64, figures: [f64; 4], tolerance: f64) {
    let jobs = [("read", 128, 16, 150), ("write", 128, 16, 300), ("randread", 4, 384, 40), ("randwrite", 4, 64, 600)];
    for ((pattern, kib, depth, time), stated) in jobs.into_iter().zip(figures) {
        let job = format!(
            "[job]\nstonewall\ntime_based\nramp_time={time}ms\nruntime={time}ms\nrw={pattern}\nbs={kib}k\niodepth={depth}"
        );
        let state = if pattern == "randwrite" { "steady" } else { "none" };
        let run = run_jobs(with(device.clone(), &format!("ftl.precondition={state}")), &job);
        let found = f64::from(depth) * 1e6 / run.tenants[1].latency_us.all.mean.unwrap();
        assert_near(if kib == 4 { found } else { found * 0.131_072 }, stated, tolerance);
    }
    let counts = ["channels", "chips_per_channel", "planes_per_die", "blocks_per_plane", "pages_per_block"];
    let pages: f64 = counts.map(|key| setting(device, &format!("flash.{key}"))).iter().product();
    assert_near(pages * 16_384.0 * (1.0 - setting(device, "ftl.spare")), gigabytes * 1e9, 1e-4);
}

#[test]
fn a_sheet_alone_gives_a_device_that_meets_it_and_is_near_the_aged_drive() {
    let samsung = "sequential_read='6500MB/s' sequential_write='1500MB/s' random_read_iops=580000 random_write_iops=70000 read_latency=";
    // The reads' mean and p99 at about 10,000 and 30,000 writes a second, computed from the logs of SSD-iq.
    for (drive, changes, figures, loaded) in [
        ("WD DC 960 GB", "", [3330.0, 1190.0, 434e3, 49e3], [(9949, 105.0, 364.0), (29_753, 169.0, 508.0)]),
        ("Samsung PM9A3", samsung, [6500.0, 1500.0, 580e3, 70e3], [(9953, 75.0, 236.0), (29_741, 95.0, 318.0)]),
    ] {
        let (out, errors, folder) = calibrate("base = 'tlc'", sheet(changes));
        assert_says(out, &["from the sheet's random_write_iops", "flash.suspend both both assumed"]);
        assert!(!errors.contains("warning") && warnings(&folder).is_empty(), "{errors}");
        assert_meets(&fitted(&folder), 960.0, figures, 0.015);
        for (writes, mean, p99) in loaded {
            let jobs = format!(
                "[global]\ntime_based\nramp_time=500ms\nruntime=2\nrate_process=poisson\niodepth=224\n\
                 [reader]\nstonewall\nrw=randread\nrate_iops=5100\n[writer]\nrw=randwrite\nrate_iops={writes}"
            );
            let reads = &run_jobs(with(fitted(&folder), "ftl.precondition=steady"), &jobs).tenants[1].latency_us.read;
            let rate = if writes < 20_000 { "10,000" } else { "30,000" };
            let row = row_in_manual("calibration.md", &[drive, rate]);
            assert_error_is(&row[2], reads.mean.unwrap(), mean);
            assert_error_is(&row[3], reads.p99.unwrap(), p99);
        }
    }
}

#[test]
fn a_slow_small_drives_sheet_is_met_too() {
    let changes = "capacity_gb=240 sequential_read='550MB/s' sequential_write='320MB/s' random_read_iops=98000 \
                   random_write_iops=14000 read_latency='140us' write_latency='30us'";
    let device = fitted(&calibrate(BASE, sheet(changes)).2);
    assert_meets(&device, 240.0, [550.0, 320.0, 98e3, 14e3], 0.05);
    assert_near(iops(&device, ("randread", 4, 1)), 1e6 / 140.0, 0.02);
    assert_near(iops(&device, ("randwrite", 4, 1)), 1e6 / 30.0, 0.02);
}

#[test]
fn a_sheet_with_an_empty_drives_writes_is_warned_of() {
    let (_, errors, folder) = calibrate(BASE, sheet("random_write_iops=230000"));
    assert_says(errors, &["warning: random_write_iops = 230000 beside sequential_write = 1190MB/s", "empty drive"]);
    assert_says(warnings(&folder), &["empty drive"]);
}

#[test]
fn a_faulty_sheet_is_refused_with_the_figures_at_fault() {
    for (changes, cause) in [
        ("random_read_iops=900000", "random_read_iops = 900000 conflicts with sequential_read = 3330MB/s"),
        ("random_read_iops=20000", "random_read_iops = 20000 conflicts with sequential_read = 3330MB/s"),
        ("random_write_iops=400000", "random_write_iops = 400000 conflicts with sequential_write = 1190MB/s"),
        ("random_write_iops=2000", "random_write_iops = 2000 conflicts with sequential_write = 1190MB/s"),
        ("read_latency='2us'", "random_read_iops = 434000 conflicts with read_latency = 2us"),
        ("read_latency='78ms'", "random_read_iops = 434000 conflicts with read_latency = 78ms"),
        ("capacity_gb=1.92", "line 3: capacity_gb = 1.92: expected decimal gigabytes"),
        ("sequential_read=3330", "line 4: sequential_read = 3330: expected a rate"),
        ("sequential_read='3330Mb/s'", "line 4: sequential_read = 3330Mb/s: expected a rate"),
        ("random_read_iops=nan", "line 6: random_read_iops"),
        ("random_read_iops=", "it has no random_read_iops"),
        ("read_latncy='1ms'", "did you mean `read_latency`"),
    ] {
        assert_says(refused(sheet(changes)), &["error: f: ", cause]);
    }
    assert_says(attempt(BASE, sheet(""), "--aged").2, &["leave out --aged"]);
    assert_says(attempt("base = 'qlc'", sheet(""), "").2, &["has an SLC region"]);
    assert_says(attempt(BASE, sheet(""), "f").2, &["must be the only input"]);
}

#[test]
fn reports_that_mislead_are_skipped_or_read_as_they_ran() {
    let content = |name: &str| std::fs::read(case(&format!("fio-{name}.json"))).unwrap();
    for (name, cause) in [
        ("group-reader-writer", "skipped: f: its figures are not those of rw=randwrite"),
        ("two-globals", "skipped: f:first, f:second: it is ambiguous: [global] sections give rw several values"),
        ("buffered", "skipped: f: it went through the host's page cache"),
        ("repeated-filename", "skipped: f: it ran on several devices (/dev/nvme7n1, /dev/nvme8n1, /dev/nvme9n1)"),
        ("newgroup", "skipped: f:reader, f:writer: the report does not show which jobs ran at the same time"),
        ("unaligned", "skipped: f: with ba=512 its requests are not aligned"),
    ] {
        assert_says(refused(content(name)), &[cause]);
    }
    assert_says(calibrate(BASE, content("disable-lat")).0, &["f randread 4KiB depth 8 64,000", "% 125.0 us"]);
    assert_says(calibrate(BASE, content("percentage")).0, &["f randread 4KiB depth 4 9,703"]);
}

fn and(mut job: Value, more: Value) -> Value {
    job.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    job
}

#[test]
fn several_drives_and_merged_jobs_are_found_by_the_figures() {
    let with_disks = |disks: Value| {
        format!("{:#}", and(serde_json::from_str(&report(&[plain_job(0, "")])).unwrap(), json!({"disk_util": disks})))
    };
    let disk = |name: &str, reads: u32| json!({"name": name, "read_ios": reads});
    assert_says(refused(with_disks(json!([disk("sda", 9), disk("sdb", 9)]))), &["several devices (sda, sdb)"]);
    calibrate(BASE, with_disks(json!([and(disk("dm-0", 9), json!({"aggr_util": 1})), disk("sda", 9), disk("sdb", 0)])));
    assert_says(
        refused(report(&[plain_job(0, "filename=/dev/a"), plain_job(1, "filename=/dev/b")])),
        &["several devices"],
    );
    assert_says(
        refused(report(&[and(plain_job(0, "numjobs=2"), json!({"job_runtime": 3000}))])),
        &["it sums up 3 processes"],
    );
}

#[test]
fn the_times_in_a_report_show_which_jobs_ran_together() {
    let shown = |seconds: u32, figures: [Value; 2]| {
        let jobs = figures.into_iter().enumerate().map(|(group, more)| {
            let mut job = and(plain_job(group, ""), more);
            job["read"]["runtime"] = (1000 * seconds).into();
            job
        });
        calibrate(BASE, report(&jobs.collect::<Vec<_>>())).0
    };
    let (together, apart) = ("depth 2 20,000", "f:j1 randread 4KiB depth 1 10,000");
    assert_says(shown(30, [json!({"elapsed": 31}), json!({"elapsed": 31})]), &[together]);
    assert_says(shown(30, [json!({"elapsed": 61}), json!({"elapsed": 61})]), &[apart]);
    assert_says(shown(1, [json!({"job_start": 5000}), json!({"job_start": 5002})]), &[together]);
    assert_says(shown(1, [json!({"job_start": 5000}), json!({"job_start": 6010})]), &[apart]);
}

#[test]
fn the_figures_settle_what_global_sections_leave_open_and_refute_wrong_latencies() {
    let jobs = [job(0, "", "read", flow(3.6e4, 4.0, 4.0)), job(1, "", "write", flow(5e4, 8.0, 1.0))];
    let twice = r#""rw": "randread", "bs": "4k", "iodepth": "4", "rw": "write", "bs": "8k", "iodepth": "1""#;
    let (out, ..) = calibrate(BASE, report(&jobs).replace(r#""rw": "randread""#, twice));
    assert_says(out, &["f:j0 randread 4KiB depth 4 36,000", "f:j1 write 8KiB depth 1 50,000"]);

    let too_long = and(job(0, "iodepth=2", "read", flow(2e4, 4.0, 900.0)), json!({"job_runtime": 1000}));
    let mut over_its_most = job(1, "iodepth=2", "read", flow(2e4, 4.0, 1.0));
    over_its_most["read"]["lat_ns"]["max"] = 9000.into();
    let (out, errors, _) = calibrate(BASE, report(&[too_long, over_its_most]));
    assert_eq!(out.matches("randread 4KiB depth 2 20,000").count(), 2);
    assert_says(errors, &["note: f:j0: its latencies cannot be right"]);
}

#[test]
fn a_job_file_that_repeats_filename_has_several_files_as_in_fio() {
    let run = |text: &str| Run::new(Trace::from_bytes("jobs", text.as_bytes().to_vec())).execute();
    assert_says(run("[global]\nsize=8k\nfilename=a\n[job]\nfilename=b").unwrap_err(), &["line 5", "only one file"]);
    assert_eq!(run("[global]\nsize=8k\nfilename=a\n[job]\nfilename=a").unwrap().requests.total, 2);
}

#[test]
fn reads_leave_the_settings_of_writes_alone_and_threads_change_nothing() {
    let deep = job(1, "iodepth=4", "read", flow(36_000.0, 4.0, 4.0));
    let (out, _, folder) = calibrate(BASE, report(&[plain_job(0, ""), deep]));
    let (fitted, base) = (fitted(&folder), Device::default());
    assert_near(iops(&fitted, ("randread", 4, 1)), 1e4, 0.02);
    for key in ["flash.program", "flash.erase", "cache.write", "controller.write_command", "controller.write_delay"] {
        assert_eq!(fitted.get(key), base.get(key));
    }
    assert_eq!(fitted.get("cache.size").unwrap(), "16MiB");
    let file = std::fs::read_to_string(folder.path("drive.toml")).unwrap();
    let line = |text: &str, start: &str| text.lines().find(|line| line.starts_with(start)).unwrap().to_owned();
    assert_says(line(&file, "read_by_type = "), &["# fitted"]);
    assert_says(line(&file, "# program"), &["not fitted: no result measures it"]);
    assert_says(line(&out, "flash.program"), &["not fitted: no result measures it"]);
    for threads in ["1", "5"] {
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_nandlab"));
        command.current_dir(folder.path("")).env("RAYON_NUM_THREADS", threads);
        command.args("calibrate f --out drive.toml --device base.toml".split(' ')).assert().success();
        assert_eq!(std::fs::read_to_string(folder.path("drive.toml")).unwrap(), file);
    }
}

#[test]
fn a_result_that_cannot_be_met_is_named_and_spoils_no_other() {
    let at = |depth: usize, iops| job(depth, &format!("iodepth={depth}"), "read", flow(iops, 4.0, depth as f64));
    let (_, errors, folder) = calibrate(BASE, report(&[at(1, 1e4), at(2, 19_700.0), at(3, 9e4), at(4, 38_000.0)]));
    assert!(errors.starts_with("warning: f:j3 (-6") && errors.matches("f:j").count() == 1, "{errors}");
    assert_says(std::fs::read_to_string(folder.path("drive.toml")).unwrap(), &["not met (f:j3)"]);
    assert_says(warnings(&folder), &["it misses randread 4KiB depth 3 (-6", "do not trust it"]);
}

#[test]
fn jobs_are_read_as_fio_ran_them() {
    let old = json!({"iops": 10_000, "bw": 40_000, "lat": {"mean": 99.0}, "clat": {"percentile": {"99.000000": 123}}});
    let mut mixed = job(7, "rw=randrw bs=4k,8k", "read", flow(7500.0, 4.0, 0.9));
    mixed["write"] = flow(2500.0, 8.0, 0.1);
    let jobs = [
        plain_job(0, "ioengine=psync iodepth=32"),
        job(1, "numjobs=2 group_reporting", "read", flow(2e4, 4.0, 2.0)),
        plain_job(2, "numjobs=2 stonewall"),
        plain_job(2, "numjobs=2 stonewall"),
        job(3, "kb_base=1000 bs=8KiB", "read", flow(9e3, 8.0, 1.0)),
        job(4, "bs=64k", "read", flow(9e3, 8.0, 1.0)),
        job(5, "", "read", old),
        job(6, "bssplit=4k/75:8k/", "read", flow(9750.0, 5.0, 1.0)),
        mixed,
        job(8, "unified_rw_reporting=1 iodepth=16", "mixed", flow(2e4, 4.0, 2.0)),
        plain_job(9, "rate_iops=50000 direct=0 ioengine=/opt/spdk/build/fio/spdk_nvme size=1z zonemode=zbd fsync=1"),
    ];
    let (out, errors, _) = calibrate("base = \"tlc\"\ncache.size = \"1MiB\"", report(&jobs));
    let rows = [
        "j0 randread 4KiB depth 1 10,000",
        "j1 randread 4KiB depth 2 20,000",
        "j2 randread 4KiB depth 2 20,000",
        "j3 randread 8KiB depth 1 9,000",
        "j4 randread 8KiB depth 1 9,000",
        " 99.00 us ",
        " 123.0 us ",
        "j6 randread 4KiB+8KiB depth 1 9,750",
        "j7 randrw 75% read 4KiB+8KiB depth 1 10,000",
        "j8 randread 4KiB depth 2 20,000",
        "j9 randread 4KiB depth 1 10,000",
    ];
    assert_says(out, &rows);
    assert_says(&errors, &["note: f:j8: its IOPS and latency show 2 requests in flight, not 16"]);
    assert!(!errors.contains("skipped"), "{errors}");
}

#[test]
fn each_job_that_cannot_be_used_is_named_with_its_reason() {
    let write = |group, own| job(group, own, "write", flow(1e4, 4.0, 1.0));
    let mut failed = plain_job(1, "");
    failed["error"] = 5.into();
    let cases = [
        (failed, "the job failed with error 5"),
        (plain_job(2, "direct=0"), "it went through the host's page cache"),
        (plain_job(3, "thinktime=700 iodepth=8"), "thinktime held it back"),
        (job(4, "rw=randtrim", "trim", flow(1e4, 4.0, 1.0)), "it trims"),
        (plain_job(5, "ioengine=null"), "ioengine=null does not time a drive"),
        (plain_job(6, "bsrange=4k-64k"), "with bsrange"),
        (plain_job(7, "random_distribution=zipf:1.2"), "with random_distribution=zipf:1.2"),
        (write(8, "rw=write fsync=1"), "with fsync=1"),
        (write(9, "rw=write verify=crc32c"), "it reads its writes back"),
        (plain_job(10, "rw=read zonesize=1m zoneskip=1m"), "with zoneskip=1m"),
        (job(11, "", "read", flow(1e4, 22.0, 1.0)), "its bandwidth and IOPS do not agree"),
        (job(12, "", "read", json!({"iops": 0})), "it completed no reads or writes"),
        (job(13, "", "read", flow(1e300, 4.0, 1.0)), "its depth or its IOPS are beyond"),
        (plain_job(14, "rw=read:4k"), "with rw=read:4k"),
        (plain_job(15, ""), "it ran beside j15, which cannot be used: with fsync=1"),
        (plain_job(16, "offset=512"), "with offset=512 its requests are not aligned"),
        (plain_job(17, "percentage_random=50,100"), "with percentage_random=50,100"),
        (plain_job(18, "rate_iops=100"), "it went faster than its rate allows"),
    ];
    let mut jobs: Vec<_> = [plain_job(0, "")].into_iter().chain(cases.iter().map(|case| case.0.clone())).collect();
    jobs.insert(16, write(15, "rw=write fsync=1"));
    let (out, errors, _) = calibrate(BASE, report(&jobs));
    assert_eq!(out.matches("f:j").count(), 1);
    for (group, (_, reason)) in (1..).zip(cases) {
        assert_says(&errors, &[&format!("skipped: f:j{group}: {reason}")]);
    }
}

#[test]
fn the_report_is_found_among_other_text_and_interim_reports() {
    let mut interim = job(0, "", "read", flow(5e3, 4.0, 1.0));
    let mut last = plain_job(0, "");
    (interim["read"]["io_bytes"], last["read"]["io_bytes"], last["usr_cpu"]) = (1.into(), 2.into(), 12345.into());
    let text = format!("note: {{both}} {{\"x\n{}{}Disk stats {{", report(&[interim]), report(&[last]));
    let text = format!("\u{feff}{}", text.replace("\": 12345", "\" : -nan").replace('\n', "\r\n"));
    let (out, errors, _) = calibrate(BASE, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert!(out.contains("\nf randread 4KiB depth 1 10,000") && !out.contains("5,000") && errors.is_empty(), "{out}");
}

#[test]
fn other_output_is_explained_and_writes_nothing() {
    let (folder, whole) = (Folder::new(), report(&[plain_job(0, "")]));
    for (content, reason) in [
        ("3;fio-3.33;a;0;0;4096", "terse output"),
        ("a: (groupid=0, jobs=1): err= 0", "normal output"),
        (&whole[..whole.len() / 2], "cut short at line"),
        (&report(&[]), "has no jobs"),
        ("", "is empty"),
        ("{\"schema\": 1}", "no report of fio's"),
    ] {
        folder.file("f", content);
        let (code, _, errors) = nandlab(&folder, "calibrate f --out drive.toml");
        assert_says(errors, &["skipped: f: ", reason, "error: no result can be used"]);
        assert!(code == 2 && !folder.path("drive.toml").exists());
    }
}

#[test]
fn out_replaces_no_input_and_nothing_but_a_device_file() {
    let folder = Folder::new();
    let files = [("f", &*report(&[plain_job(0, "")])), ("base.toml", BASE), ("notes", "mine"), ("s", "traces = \"a\"")];
    files.iter().for_each(|(name, content)| drop(folder.file(name, content)));
    for (name, content) in files {
        let (code, _, errors) = nandlab(&folder, &format!("calibrate f --device base.toml --out ./{name}"));
        assert!(code == 2 && errors.contains("give --out another name"), "{errors}");
        assert_eq!(std::fs::read_to_string(folder.path(name)).unwrap(), content);
    }
}
