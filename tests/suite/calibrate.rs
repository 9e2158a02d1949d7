//! `nandlab calibrate`: what it makes of fio's output, and the devices that it fits.

use nandlab::{Device, Run, Trace};
use serde_json::{Map, Value, json};

use crate::command_line::nandlab;
use crate::support::*;

/// A small cache fills soon.
const BASE: &str = "base = \"tlc\"\ncache.size = \"16MiB\"\n";

/// One direction's figures, with `in_flight` requests on average.
fn flow(iops: f64, kib: f64, in_flight: f64) -> Value {
    json!({"iops": iops, "bw": iops * kib, "runtime": 1000, "lat_ns": {"mean": in_flight / iops * 1e9}})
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

/// Standard output with single spaces, standard error, and the folder with `drive.toml`.
fn calibrate(base: &str, output: impl AsRef<[u8]>) -> (String, String, Folder) {
    let folder = Folder::new();
    folder.file("base.toml", base);
    folder.file("f", output);
    let (code, out, errors) = nandlab(&folder, "calibrate f --out drive.toml --device base.toml");
    assert_eq!(code, 0, "{errors}");
    (out.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "), errors, folder)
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
    let fitted = Device::load(folder.path("drive.toml")).unwrap();
    for other in [("randread", 4, 24), ("randread", 32, 4), ("read", 64, 8), ("randwrite", 8, 2), ("write", 64, 1)] {
        assert_near(iops(&fitted, other), iops(&truth, other), 0.05);
    }
}

#[test]
fn the_real_drive_is_met_from_a_distant_base() {
    let Some(traces) = outside_traces() else { return };
    let files = traces.join("../drives/datacentre").read_dir().unwrap();
    let output: String = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let far = "flash.read = \"300us\"\nflash.program = \"200us\"\nflash.bus_rate = \"3GB/s\"\n\
               host.link_rate = \"500MB/s\"\ncontroller.read_command = \"40us\"\ncontroller.write_delay = \"50us\"";
    let (out, errors, _) = calibrate(&format!("{BASE}{far}"), output);
    let misses: Vec<f64> = out.split(' ').filter_map(|word| word.strip_suffix('%')?.parse().ok()).collect();
    assert!(misses.len() == 14 && misses.iter().all(|miss| miss.abs() < 7.0) && errors.is_empty(), "{out}{errors}");
}

#[test]
fn reads_leave_the_settings_of_writes_alone_and_threads_change_nothing() {
    let deep = job(1, "iodepth=4", "read", flow(36_000.0, 4.0, 4.0));
    let (out, _, folder) = calibrate(BASE, report(&[plain_job(0, ""), deep]));
    let (fitted, base) = (Device::load(folder.path("drive.toml")).unwrap(), Device::default());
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
    let (_, errors, folder) = calibrate(BASE, report(&[at(1, 1e4), at(2, 19_700.0), at(3, 3e5), at(4, 38_000.0)]));
    assert!(errors.starts_with("warning: f:j3 (-9") && errors.matches("f:j").count() == 1, "{errors}");
    assert_says(std::fs::read_to_string(folder.path("drive.toml")).unwrap(), &["not met (f:j3)"]);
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
        (plain_job(3, "rate_iops=10000 iodepth=8"), "rate_iops held it back"),
        (job(4, "rw=randtrim", "trim", flow(1e4, 4.0, 1.0)), "it trims"),
        (plain_job(5, "ioengine=null"), "ioengine=null does not time a drive"),
        (plain_job(6, "bsrange=4k-64k"), "with bsrange"),
        (plain_job(7, "random_distribution=zipf:1.2"), "with random_distribution=zipf:1.2"),
        (write(8, "rw=write fsync=1"), "with fsync=1"),
        (write(9, "rw=write verify=crc32c"), "it reads its writes back"),
        (plain_job(10, "filename=/dev/a:/dev/b"), "it ran on several devices"),
        (job(11, "", "read", flow(1e4, 22.0, 1.0)), "its bandwidth and IOPS do not agree"),
        (job(12, "", "read", json!({"iops": 0})), "it completed no reads or writes"),
        (job(13, "", "read", flow(1e300, 4.0, 1.0)), "its depth or its IOPS are beyond"),
        (plain_job(14, "rw=read:4k"), "with rw=read:4k"),
        (plain_job(15, ""), "2 unlike jobs ran in one group"),
    ];
    let jobs = [plain_job(0, "")].into_iter().chain(cases.iter().map(|case| case.0.clone()));
    let (out, errors, _) = calibrate(BASE, report(&jobs.chain([write(15, "rw=write")]).collect::<Vec<_>>()));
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
