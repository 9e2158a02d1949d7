//! Images and snapshots.

use std::os::unix::fs::MetadataExt;

use super::*;
use crate::command_line::nandlab;

const DISK: usize = 12 << 20;

#[test]
fn an_image_is_raw_sparse_locked_and_survives_a_kill() {
    let (folder, mut disk) = (Folder::new(), vec![0; DISK]);
    let server = Served::start(&folder, "--image disk.raw --size 12MiB --no-delay");
    let mut client = server.connect();
    client.churn(&mut disk, 1, 200);
    assert_eq!(client.ask(FLUSH, 0, 0, 0, 0), 0);
    assert_says(nandlab(&folder, "serve --socket other --image disk.raw").2, &["another server is using this image"]);
    assert_says(nandlab(&folder, "serve --socket s").2, &["another server is listening"]);
    drop(server);
    assert!(std::fs::read(folder.path("disk.raw")).unwrap() == disk);
    assert!(folder.path("disk.raw").metadata().unwrap().blocks() * 512 < DISK as u64 / 2);
    let again = Served::start(&folder, "--image disk.raw");
    assert!(again.connect().read(0, DISK as u32) == disk);
    assert_says(&again.stop()["notes"], &["the model has not seen"]);
}

#[test]
fn a_restored_drive_goes_on_as_the_saved_one_did() {
    let (folder, mut disk) = (Folder::new(), vec![0; DISK]);
    let words = format!("{SMALL} --policy procache:p=0.5+arc --cache 512KiB --seed 5 --no-delay --snapshot aged.nls");
    let mut server = Served::start(&folder, &words);
    let mut client = server.connect();
    client.churn(&mut disk, 1, 2000);
    server.signal("USR1");
    server.hear("the snapshot is saved");
    std::fs::rename(folder.path("aged.nls"), folder.path("half.nls")).unwrap();
    client.churn(&mut disk.clone(), 2, 1000);
    let unbroken = server.stop();
    let half = Served::start(&folder, &words.replace("aged.nls", "new.nls"));
    half.connect().churn(&mut vec![0; DISK], 1, 2000);
    let half = half.stop();

    for flags in ["", "--image new.raw --snapshot whole.nls --record rest.nlt"] {
        let server = Served::start(&folder, &format!("--restore half.nls --no-delay {flags}"));
        server.connect().churn(&mut disk.clone(), 2, 1000);
        let rest = server.stop();
        for key in ["/requests/total", "/cache/write_hits", "/cache/read_hits", "/cache/evictions"] {
            let of = |result: &Value| result.pointer(key).unwrap().as_u64().unwrap();
            assert_eq!(of(&half) + of(&rest), of(&unbroken), "{key}");
        }
        assert!(rest["wear"]["max"].as_u64() > Some(1));
        assert_eq!(
            (&rest["wear"]["distribution"], &rest["settings"]),
            (&unbroken["wear"]["distribution"], &unbroken["settings"])
        );
        assert!(!rest["notes"].to_string().contains("snapshot"));
    }
    let recorded = nandlab::Trace::new(folder.path("rest.nlt")).stats().unwrap().requests.total;
    assert_eq!(half["requests"]["total"].as_u64().unwrap() + recorded, unbroken["requests"]["total"]);
    assert_eq!(
        Served::start(&folder, "--restore whole.nls").stop()["wear"]["distribution"],
        unbroken["wear"]["distribution"]
    );
    let other = Served::start(&folder, "--restore half.nls --policy fifo --set ftl.gc=fifo").stop();
    assert_says(&other["notes"], &["made with ftl.gc = greedy, --policy procache"]);
    assert_says(nandlab(&folder, "serve --socket s --restore half.nls --image new.raw").2, &["would replace"]);
    assert_says(nandlab(&folder, "serve --socket s --restore half.nls --set ftl.spare=0.5").2, &["larger device"]);
}

#[test]
fn every_preset_comes_back_from_a_snapshot_with_no_requests() {
    for preset in ["tlc", "qlc", "req-block", "vs-batch", "cac", "procache"] {
        let folder = Folder::new();
        let saved = Served::start(&folder, &format!("--device {preset} --snapshot x")).stop();
        let restored = Served::start(&folder, "--restore x").stop();
        assert_eq!((&saved["settings"], &saved["notes"]), (&restored["settings"], &restored["notes"]));
    }
}

#[test]
fn a_snapshot_of_version_1_opens_and_a_damaged_one_is_refused() {
    let (folder, whole) = (Folder::new(), std::fs::read(in_repository("tests/fixtures/snapshot-v1.nls")).unwrap());
    folder.file("whole", &whole);
    let server = Served::start(&folder, "--restore whole");
    assert_eq!(server.connect().read(4096, 12_288), [[0; 4096], [0xab; 4096], [0xab; 4096]].concat());
    let result = server.stop();
    assert_eq!(
        [&result["cache"]["read_hits"], &result["flash"]["programs"], &result["cache"]["size_bytes"]],
        [2, 2, 1 << 20]
    );

    let flipped = (0..whole.len())
        .step_by(97)
        .chain([9, whole.len() - 1])
        .map(|at| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat());
    let resized = [0, 11, 12, 40, whole.len() - 1].map(|end| whole[..end].to_vec());
    for damaged in flipped.chain(resized).chain([[&whole[..], b"x"].concat()]) {
        folder.file("damaged", damaged);
        let (code, _, errors) = nandlab(&folder, "serve --socket s --restore damaged --image x.raw");
        assert!(code == 2 && errors.contains("damaged") && !folder.path("x.raw").exists(), "{errors}");
    }
}

#[test]
fn a_snapshot_of_version_1_keeps_the_drive_that_its_preset_was() {
    let folder = Folder::new();
    folder.file("tlc", std::fs::read(in_repository("tests/fixtures/snapshot-tlc-v1.nls")).unwrap());
    let server = Served::start(&folder, "--restore tlc");
    assert_eq!(server.connect().read(0, 4096), [0xab; 4096]);
    // Version 0.1.0 gave these: a sensing of 50 us and 4 KiB at 1,600 MB/s, and a drain of its 1 MiB cache.
    let result = server.stop();
    assert_eq!(result["latency_us"]["read"]["mean"], 52.56);
    assert_eq!(result["flash"]["programs"], 64);
}

#[test]
fn an_image_that_is_not_raw_is_refused() {
    let folder = Folder::new();
    folder.file("disk", [&b"QFI\xfb\0\0\0\x03"[..], &[0; 4088]].concat());
    let (code, _, errors) = nandlab(&folder, "serve --socket no/s --image disk");
    assert_eq!(code, 2);
    assert_says(errors, &["disk: it is a qcow2 image", "qemu-img convert"]);
}

#[test]
fn a_write_past_the_file_size_limit_gets_enospc() {
    let folder = Folder::new();
    folder.file("disk.raw", vec![0; DISK]);
    let server = Served::start_after("ulimit -f 1024", &folder, "--image disk.raw --no-delay");
    let mut client = server.connect();
    assert_eq!(client.ask(WRITE, 0, 8 << 20, 4096, 1), 28);
    client.write(0, 4096, 7);
    assert_eq!(client.read(0, 4096), [7; 4096]);
    assert_eq!(server.stop()["requests"]["writes"], 1);
}

#[test]
fn a_hangup_ends_it_unless_it_is_ignored() {
    let folder = Folder::new();
    let mut server = Served::start_after("trap '' HUP", &folder, "--snapshot kept");
    for _ in 0..2 {
        server.signal("HUP");
        server.signal("USR1");
        server.hear("the snapshot is saved");
    }
    server.connect().write(0, 4096, 7);
    assert_eq!(server.stop()["requests"]["writes"], 1);

    if !std::process::Command::new("sh").args(["-c", "kill -HUP $$"]).status().unwrap().success() {
        let mut server = Served::start(&folder, "--snapshot ended");
        server.signal("HUP");
        assert!(server.process.wait().unwrap().success() && folder.path("ended").exists());
    }
}
