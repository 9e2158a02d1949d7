//! Fitting a device to recorded latencies.

use std::path::PathBuf;

use nandlab::{Device, Run, RunResult, Trace};

use super::fitted;
use crate::command_line::nandlab;
use crate::support::*;

/// Standard output and standard error.
fn fit(folder: &Folder, words: &str) -> (String, String) {
    let (code, out, errors) = nandlab(folder, &format!("calibrate {words} --out drive.toml"));
    assert_eq!(code, 0, "{errors}");
    (out, errors)
}

fn refusal(folder: &Folder, words: &str) -> String {
    let (code, out, errors) = nandlab(folder, &format!("calibrate {words} --out drive.toml"));
    assert!(code == 2 && !folder.path("drive.toml").exists(), "{out}{errors}");
    errors
}

/// The mean, the median and the p99, of reads and then of writes.
fn figures(latencies: &Option<nandlab::result::Latencies>) -> [f64; 6] {
    let of = latencies.as_ref().unwrap();
    [of.read.mean, of.read.p50, of.read.p99, of.write.mean, of.write.p50, of.write.p99].map(Option::unwrap)
}

#[test]
fn from_its_own_log_it_finds_a_drive_that_predicts_other_work_and_finds_it_again() {
    let known = "flash.read=95us controller.write_command=18us host.link_rate=1500MB/s controller.sleep_after=20ms \
                 controller.wake=700us";
    let on = |device: Device, workload: &str| Run::new(Trace::new(workload)).device(device);
    let (known, folder) = (with(Device::default(), known), Folder::new());
    let logged = "synth:uniform:requests=2000:reads=0.5:size=4KiB*4/16KiB/64KiB:rate=200:burst=4";
    on(known.clone(), logged).latency_log(folder.path("log.csv")).execute().unwrap();
    let (out, errors) = fit(&folder, "log.csv --device tlc");
    assert_says(out, &["not fitted", "The fit has not seen these requests"]);
    assert_says(&errors, &["cannot show how long reads of 128KiB or more take", "cannot show what a flush costs"]);

    let other = "synth:zipf:requests=20000:reads=0.7:size=8KiB*3/128KiB:rate=3000";
    let [real, ours] = [known, fitted(&folder)].map(|device| figures(&on(device, other).execute().unwrap().latency_us));
    real.into_iter().zip(ours).for_each(|(real, ours)| assert_near(ours, real, 0.1));

    let first = std::fs::read(folder.path("drive.toml")).unwrap();
    fit(&folder, "log.csv --device tlc");
    assert_eq!(std::fs::read(folder.path("drive.toml")).unwrap(), first);
}

/// Small reads, 20 ms apart and on these `disks` in turn.
fn table(requests: u64, disks: u64, micros: impl Fn(u64) -> u64) -> String {
    let row =
        |at: u64| format!("{},{},read,{},4096,{}\n", at * 20_000, at % disks, at * 7919 % 10_007 * 65_536, micros(at));
    format!("time_us,disk,op,offset,size,latency_us\n{}", (0..requests).map(row).collect::<String>())
}

#[test]
fn the_error_is_that_of_the_requests_which_were_not_fitted_and_every_run_repeats_a_miss() {
    // The last fifth of each quarter is twice as slow, and no fit sees it.
    let folder = Folder::new();
    folder.file("log.csv", table(800, 1, |at| if at % 200 < 160 { 150 } else { 300 }));
    folder.file("base.toml", "base = \"tlc\"\nflash.channels = 2\n");
    let (out, errors) = fit(&folder, "log.csv --device base.toml");
    assert_says(out, &["200 reads", "you gave it"]);
    assert_says(
        errors,
        &["misses the reads of log.csv", "in the median", "how much the drive does at once", "how long writes take"],
    );
    let result = Run::new(Trace::new(folder.path("log.csv"))).device(fitted(&folder)).execute().unwrap();
    assert_near(result.latency_us.unwrap().read.mean.unwrap(), 150.0, 0.02);
    assert_says(result.notes.concat(), &["was calibrated with a warning", "misses the reads of log.csv"]);
    assert_eq!(result.settings["flash.channels"], 2);
}

#[test]
fn logs_that_are_not_of_one_flash_drive_are_refused() {
    let folder = Folder::new();
    let by_milliseconds: String =
        (0..900).map(|at| format!("{}, 90000, 0, 4096, {}\n", at / 10, (at + 1) * 8192)).collect();
    for (content, words) in [
        (table(900, 1, |at| 200 + at % 9 * 1000), &["a disk's or an array's", "small reads take"][..]),
        (table(900, 2, |_| 90), &["2 volumes", "--volume"]),
        (table(90, 1, |_| 90), &["90 reads and writes", "needs 500"]),
        (table(900, 1, |_| 0), &["does not have the time and the latency"]),
        (by_milliseconds, &["whole milliseconds", "log_issue_time=1"]),
    ] {
        folder.file("x_lat.log", content);
        assert_says(refusal(&folder, "x_lat.log"), words);
    }
    assert_says(refusal(&folder, "sample:ext4-zipf"), &["capture completions too"]);
}

#[needs_outside_traces]
#[test]
fn so_are_those_of_msr_and_systor() {
    for name in
        ["rsrch_1.csv", "wdev_1.csv", "prxy_0_20k.csv", "hm_1_part_write.csv", "systor.csv.gz", "diskmon.txt.xz"]
    {
        let path = outside_traces().join("formats").join(name);
        assert_says(refusal(&Folder::new(), &path.to_string_lossy()), &["a disk's or an array's"]);
    }
}

fn recorded(name: &str) -> PathBuf {
    outside_traces().join(format!("../drives/recorded/{name}.csv.xz"))
}

fn replayed(name: &str, device: Device) -> RunResult {
    Run::new(Trace::new(recorded(name))).device(with(device, "host.replay=dependent")).execute().unwrap()
}

/// Fits to the one log, and holds the errors on the other to the manual's.
fn predicts_as_the_manual_says(seen: &str, unseen: &str) {
    let folder = Folder::new();
    fit(&folder, &recorded(seen).to_string_lossy());
    let result = replayed(unseen, fitted(&folder));
    let row = row_in_manual("validation.md", &[&format!("`{seen}`"), &format!("`{unseen}`")]);
    let pairs = figures(&result.latency_us).into_iter().zip(figures(&result.recorded_us));
    pairs.zip(&row[2..]).for_each(|((ours, real), cell)| assert_error_is(cell, ours, real));
}

#[needs_outside_traces]
#[test]
fn a_fit_to_one_log_of_the_phone_predicts_the_other() {
    predicts_as_the_manual_says("emmc-booting", "emmc-movie");
}

#[needs_outside_traces]
#[test]
fn a_fit_to_one_log_of_the_nvme_drive_predicts_the_other() {
    predicts_as_the_manual_says("nvme-a", "nvme-b");
}
