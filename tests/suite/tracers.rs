//! What the kernel's drivers, Android and bcc write.

use nandlab::{Nanos, Op, Request, Trace};

use crate::cases::{figures, of_text, stats};
use crate::support::*;

fn events(lines: &[&str]) -> String {
    lines.iter().enumerate().map(|(second, line)| format!("a-1 [0] .... {second}.0: {line}\n")).collect()
}

fn requests(text: &str, options: &str) -> Vec<Request> {
    with_options(Trace::from_bytes("x", text.as_bytes()), options).requests().unwrap()
}

fn ufs(step: &str, size: i64, lba: u64, opcode: u8) -> String {
    format!("ufshcd_command: {step}: 1d8.ufshc: tag: 5, DB: 0x0, size: {size}, IS: 0, LBA: {lba}, opcode: {opcode:#x}")
}

fn nvme(command: &str) -> String {
    format!(
        "nvme_setup_cmd: nvme0: disk=nvme0n1, qid=1, cmdid=5, nsid=1, flags=0x0, meta=0x0, cmd=(nvme_cmd_{command})"
    )
}

#[test]
fn ufs_addresses_are_sectors_in_old_kernels_and_blocks_in_new_ones() {
    for (step, lba, options) in [("send", 24, ""), ("send_req", 3, ""), ("send_req", 24, "offset-unit=sectors")] {
        let commands = [(4096, lba, 0x2a), (8192, lba, 0x42), (-1, u64::MAX, 0x35), (-1, u64::MAX, 0x12)];
        let lines = commands.map(|(size, lba, opcode)| ufs(step, size, lba, opcode));
        let text = events(&lines.each_ref().map(String::as_str));
        assert_eq!(requests(&text, options), script("w3 t3+2 f"), "{step}");
        assert_eq!(of_text(&text, options).unwrap().notes.concat().contains("--offset-unit"), options.is_empty());
    }
    assert_says(stats("hash-task.ftrace", "offset-unit=4KiB").unwrap_err(), &["only to a driver's events"]);
}

#[test]
fn nvme_commands_keep_their_meaning_and_what_is_missing_is_said() {
    let lines =
        ["write slba=3, len=1, ctrl=0x4000", "flush cdw10=00 00", "write_zeroes slba=5, len=0, ctrl=0x0", "dsm nr=0"];
    let text = events(&lines.map(nvme).each_ref().map(String::as_str));
    let mut expected = script("w3+2 f t5");
    expected[0].fua = true;
    assert_eq!(requests(&text, "offset-unit=4KiB"), expected);
    assert_says(of_text(&text, "").unwrap().notes.concat(), &["512B was taken", "no range for some requests"]);
}

#[test]
fn a_request_that_several_layers_log_counts_once() {
    let (nvme, ufs) = (nvme("write slba=8, len=7, ctrl=0x0"), ufs("send", 4096, 8, 0x2a));
    for other in [&nvme, &ufs, "8,0 D W 8 + 8 [a]"] {
        let text = events(&[other, "block_rq_issue: 8,0 W 4096 () 8 + 8 [a]"]);
        assert_eq!(requests(&text, ""), script("w1"), "{other}");
    }
    assert_eq!(requests(&events(&["block_bio_queue: 8,0 W 8 + 8 [a]", &ufs]), ""), script("w1"));
}

#[test]
fn a_systraces_events_are_found_behind_its_viewer_and_a_broken_one_has_its_line() {
    let viewer = "function f(a) { return a ? 1 : 2; }\n".repeat(20_000) + &"f(1);".repeat(300_000);
    let page = std::fs::read_to_string(case("systrace.html")).unwrap();
    let page = page.replace("<html><body>", &format!("<title>Android System Trace</title>\n{viewer}<body>"));
    assert_eq!(figures(&of_text(&page, "").unwrap()), [1, 1, 0, 8192, 4096]);
    assert_says(of_text(&page.replace("128 + 16", "128"), "").unwrap_err(), &["line 20007"]);
    assert_says(of_text("<!DOCTYPE html>\n<pre># tracer: nop</pre>\n", "").unwrap_err(), &["a web page"]);
}

#[test]
fn f2fs_blocks_of_16_kib_keep_their_old_addresses_on_a_disk_or_a_partition() {
    let text = std::fs::read_to_string(case("f2fs-16k.ftrace")).unwrap();
    for text in [text.clone(), text.replace("dev = (254,0)", "dev = (254,1)")] {
        let found = requests(&text, "");
        assert_eq!(found.len(), 40);
        for (request, block) in found.iter().zip(0x2000..) {
            let expected = [0, 1, 2, 3].map(|part| Some(block * 16_384 + part * 4096));
            assert_eq!(request.old_offsets.as_deref(), Some(&expected[..]));
        }
    }
}

#[test]
fn a_size_that_runs_into_biosnoops_latency_is_cut_at_whole_sectors() {
    for (joined, bytes, millis) in [
        ("10485761200.50", 1 << 20, 1200.5),
        ("104857611200.50", 1 << 20, 11200.5),
        ("104857601200.50", 10 << 20, 1200.5),
    ] {
        let text = format!(
            "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)\n0.0 a 1 sda W 8 512 0.00\n20.0 a 1 sda W 8 {joined}\n"
        );
        assert_eq!(
            requests(&text, "")[1],
            Request::new(Nanos(((20_000.0 - millis) * 1e6) as u64), Op::Write, 4096, bytes)
        );
    }
}
