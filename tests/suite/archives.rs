//! Archives as they are downloaded, and as nobody should make them.

use std::io::Write;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use nandlab::{Comparison, Run, Study, Trace};

use crate::formats::blktrace_record;
use crate::support::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Its names are set byte by byte, since the builder would refuse some.
fn tar_header(name: &str, size: u64, kind: tar::EntryType) -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_size(size);
    header.set_entry_type(kind);
    header.set_cksum();
    header.as_bytes().to_vec()
}

pub fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = Vec::new();
    for (name, content) in files {
        archive.extend(tar_header(name, content.len() as u64, tar::EntryType::Regular));
        archive.extend(*content);
        archive.resize(archive.len().next_multiple_of(512), 0);
    }
    [archive, vec![0; 1024]].concat()
}

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    for (name, content) in files {
        let name = rawzip::path::EntryPath::verbatim(name.as_bytes());
        let (mut entry, config) =
            archive.new_file(name).compression_method(rawzip::CompressionMethod::DEFLATE).start().unwrap();
        let mut writer = config.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
        writer.write_all(content).unwrap();
        let (encoder, descriptor) = writer.finish().unwrap();
        encoder.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    bytes
}

/// SYSTOR's rows, with a write of page `second` at each second.
fn systor(lun: u64, seconds: impl Iterator<Item = u64>) -> Vec<u8> {
    let row = |second: u64| format!("{}.0,0.001,W,{lun},{},4096\n", 1_456_000_000 + second, second * PAGE);
    format!("Timestamp,Response,IOType,LUN,Offset,Size\n{}", seconds.map(row).collect::<String>()).into()
}

/// Two hours of two volumes, out of order and among other files, in each kind of archive.
fn downloads() -> [Vec<u8>; 5] {
    let first = systor(0, (0..3600).step_by(2));
    let files: [(&str, &[u8]); 6] = [
        ("s/README.txt", &[b"The rows look like this:\n", &systor(0, 0..2)[..]].concat()),
        ("s/01-LUN0.csv.gz", &gzip(&systor(0, 3600..3610))),
        ("s/00-LUN1.csv.gz", &gzip(&systor(1, (1..3600).step_by(2)))),
        ("s/00-LUN0.csv", &first),
        ("s/MD5.txt", b"0cc175b9c0f1b6a831c399e269772661  00-LUN0.csv\n"),
        ("s/empty", b""),
    ];
    let nested = tar(&[("README", b"words"), ("in.zip", &zip(&files[..3])), ("in.tgz", &gzip(&tar(&files[3..])))]);
    [tar(&files), gzip(&tar(&files)), zip(&files), gzip(&nested), zip(&[("a", &tar(&files))])]
}

fn pages(trace: Trace) -> Vec<u64> {
    trace.requests().unwrap().iter().map(|request| request.offset / PAGE).collect()
}

#[test]
fn several_traces_are_listed_and_a_name_or_a_pattern_chooses() {
    for archive in downloads() {
        let folder = Folder::new();
        let with = |options| folder.trace(&archive, options);
        let error = with("").stats().unwrap_err().to_string();
        assert_says(&error, &["3 traces", "--member", "s/00-LUN0.csv\n", "s/01-LUN0.csv.gz"]);
        assert!(!error.contains("README") && !error.contains("MD5"), "{error}");
        for name in ["member=01-LUN0", "member=01-LUN0.csv.gz", "member=s/01-LUN0.csv.gz", "member=0[1-9]*"] {
            assert_eq!(pages(with(name)), Vec::from_iter(3600..3610), "{name}");
        }
        assert_eq!(pages(Trace::new(folder.path("x/01-LUN0.csv.gz"))).len(), 10);
        assert_says(with("member=02").stats().unwrap_err(), &["none of its members matches `02`", "s/MD5.txt"]);
        assert_says(with("member=MD5").stats().unwrap_err(), &["MD5.txt: its content is in no known"]);
    }
    let folder = Folder::new();
    assert_says(folder.trace(systor(0, 0..2), "member=a").stats().unwrap_err(), &["no tar or zip archive"]);
    let twins = tar(&[("a/t", &systor(0, 0..2)), ("b/t", &systor(0, 0..3)), ("b/t", &systor(0, 0..4))]);
    assert_says(folder.trace(&twins, "member=t").stats().unwrap_err(), &["names several", "a/t"]);
    assert_eq!(pages(folder.trace(&twins, "member=b/t")).len(), 4);
}

#[test]
fn members_with_dates_are_merged_by_them() {
    for archive in downloads() {
        let all = with_options(Trace::from_bytes("x", archive), "member=*");
        let found = all.stats().unwrap();
        assert_eq!((found.duration_s, found.input.volumes, found.input.reordered), (Some(3609.0), 2, 0));
        assert_says(found.notes.join("\n"), &["3 members were joined by their times", "left out", "MD5.txt"]);
        assert_eq!(pages(all), Vec::from_iter(0..3610));
    }
}

#[test]
fn one_pattern_can_reach_into_several_archives() {
    let folder = Folder::new();
    folder.file("day1.tar", tar(&[("0-LUN0", &systor(0, 0..2)), ("0-LUN1", &systor(1, 7..9))]));
    folder.file("day2.zip", zip(&[("1-LUN0", &systor(0, 2..4))]));
    assert_eq!(pages(Trace::new(folder.path("day*/*LUN0"))), [0, 1, 2, 3]);
    assert_eq!(pages(Trace::new(folder.path("*.tar"))), [0, 1, 7, 8]);
}

#[test]
fn members_with_clocks_of_their_own_follow_each_other() {
    let folder = Folder::new();
    for part in [10, 1, 2] {
        folder.file(&format!("part{part}.ascii"), format!("0 0 {0} 8 0\n1000 0 {0} 8 0\n", part * 8));
    }
    for trace in [Trace::new(folder.path("part*.ascii")), with_options(Trace::new(folder.path("")), "member=part*")] {
        let expected =
            [(0, 1), (1000, 1), (1000, 2), (2000, 2), (2000, 10), (3000, 10)].map(|(time, page)| write(time, page));
        assert_eq!(trace.requests().unwrap(), expected);
        assert_says(trace.save(folder.path("part2.ascii"), "ssdsim").unwrap_err(), &["part2.ascii"]);
    }
    assert_eq!(pages(with_options(Trace::new(folder.path("")), "member=part2 member=part1")), [2, 2, 1, 1]);
    folder.file("part3.ascii", systor(0, 0..2));
    assert_says(
        Trace::new(folder.path("part*")).stats().unwrap_err(),
        &["part3.ascii: it is systor, and cannot be joined"],
    );
    folder.file("part3.ascii", "0 0 8 8 0\n0 0 8 8 0\n1 0 x 8 0\n");
    assert_says(Trace::new(folder.path("part*")).stats().unwrap_err(), &["part3.ascii: line 3"]);
}

#[test]
fn the_per_cpu_files_in_an_archive_are_one_trace() {
    let issue = |time, page: u64| blktrace_record(time, page * 8, 4096, 7, 2, false);
    let files: [(&str, &[u8]); 3] =
        [("a.blktrace.0", b""), ("a.blktrace.2", &issue(5, 1)), ("a.blktrace.1", &[issue(0, 0), issue(9, 2)].concat())];
    assert_eq!(pages(Trace::from_bytes("x", gzip(&tar(&files)))), [0, 1, 2]);
}

#[test]
fn comparisons_and_studies_keep_members_apart_unless_the_path_joins_them() {
    let folder = Folder::new();
    let archive = Trace::new(folder.file("s.tgz", &downloads()[1]));
    let writes = |results: Vec<nandlab::RunResult>| -> Vec<(String, u64)> {
        results.iter().map(|result| (result.trace.rsplit('/').next().unwrap().into(), result.requests.writes)).collect()
    };
    let compare = |trace: Trace| {
        writes(
            Comparison::new(Run::new(trace.clone()).device(device("")).timing(false))
                .traces([trace])
                .execute()
                .unwrap(),
        )
    };
    let apart = [("00-LUN0.csv".into(), 1800), ("01-LUN0.csv.gz".into(), 10)];
    assert_eq!(compare(archive.clone()).len(), 3);
    assert_eq!(compare(with_options(archive, "member=*LUN0*")), apart);
    assert_eq!(compare(Trace::new(folder.path("s.tgz/*LUN0*"))), [("*LUN0*".into(), 1810)]);
    let study = "traces = 's.tgz'\npolicies = 'lru'\ndevices = 'req-block'\ntiming = false\n[reading]\nmember = ['00-LUN0', '01-*']";
    assert_eq!(writes(Study::load(folder.file("a.toml", study)).unwrap().execute(folder.path("a")).unwrap()), apart);
    folder.file("codes", "5 0 4096\n1 0 4096\n3 0 4096\n");
    let study =
        "traces = 'codes'\npolicies = 'lru'\n[reading]\ncolumns = 'op,offset,size'\nwrite-code = [1, 5]\ntrim_code = 3";
    let found = Study::load(folder.file("b.toml", study)).unwrap().execute(folder.path("b")).unwrap();
    assert_eq!((found[0].requests.writes, found[0].requests.trims), (2, 1));
}

#[cfg(feature = "cli")]
#[cfg(feature = "cli")]
#[test]
fn an_archive_can_come_through_a_pipe_and_reproduce_looks_inside_one() {
    let folder = Folder::new();
    for padding in [1, 3 << 20] {
        let archive = tar(&[("noise", &vec![1; padding]), ("t", &systor(0, 0..7))]);
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_nandlab"));
        let output = command.args(["trace", "stats", "-", "--json"]).write_stdin(archive).output().unwrap();
        assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["requests"]["total"], 7);
    }
    folder.file("broken.zip", b"PK\x03\x04");
    folder.file("msr.tar", tar(&[("MSR/README.txt", b"words"), ("MSR/hm_1.csv.gz", &gzip(&systor(0, 0..7)))]));
    // A file in the place of the folder ends it once the traces are chosen.
    let (_, _, notes) =
        crate::command_line::nandlab(&folder, "reproduce replace-block --traces . --quick --out msr.tar/out");
    assert_says(notes, &["msr.tar/MSR/hm_1.csv.gz (7 requests", "not searched: ./broken.zip"]);
}

#[test]
fn a_damaged_archive_is_an_error() {
    let trace = systor(0, 0..4000);
    let flipped = |mut archive: Vec<u8>, at: fn(&[u8]) -> usize| {
        let at = at(&archive);
        archive[at] ^= 1;
        archive
    };
    let index_sum: fn(&[u8]) -> usize = |zip| zip.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap() + 16;
    let cases = [
        (flipped(zip(&[("t", &trace)]), index_sum), "wrong checksum"),
        (flipped(gzip(&tar(&[("t", &trace)])), |gzip| gzip.len() - 6), "gzip data is cut off or damaged"),
        (flipped(tar(&[("a", b"x"), ("t", &trace)]), |_| 1030), "damaged after `a`"),
        (zip(&[("t", &trace)])[..999].to_vec(), "zip archive is cut off"),
        (zip(&[("xl/workbook.xml", b"<x/>")]), "save the sheet as CSV"),
        (zip(&[]), "no file in it"),
    ];
    for (archive, cause) in cases {
        assert_says(Trace::from_bytes("x", archive).stats().unwrap_err(), &[cause]);
    }
}

#[test]
fn a_hostile_archive_is_refused_and_nothing_is_written() {
    let trace = systor(0, 0..2);
    type Wrap = fn(&[(&str, &[u8])]) -> Vec<u8>;
    let nested = |wrap: Wrap| (0..30).fold(trace.clone(), |inner, _| wrap(&[("a", &inner)]));
    let zeros = gzip(&vec![0; 1 << 20]).repeat(300);
    let bomb = |kind| gzip(&[gzip(&tar_header("a", 1 << 40, kind)), zeros.clone()].concat());
    let inner = tar(&[("t", &trace)]);
    let cases = [
        (nested(tar), "layers deep"),
        (nested(zip), "layers deep"),
        (tar(&[("t", &trace), ("a/../../t", &trace)]), "climbs out"),
        (zip(&[("..\\t", &trace)]), "climbs out"),
        (gzip(&tar_header("d", 0, tar::EntryType::Directory).repeat(20_001)), "limit of 20,000 members"),
        (tar(&[("a.tar", &inner[..]); 101]), "limit of 100 other archives"),
        (bomb(tar::EntryType::GNULongName), "limit of 1 MiB"),
        (bomb(tar::EntryType::Regular), "1,000 times its size"),
    ];
    for (archive, cause) in cases {
        let folder = Folder::new();
        assert_says(folder.trace(archive, "").stats().unwrap_err(), &[cause]);
        assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
    }
}

#[test]
fn old_and_labelled_tars_and_sparse_and_linked_members_are_read() {
    let row = b"0 0 8 8 0\n";
    let count = |archive: &[u8], options| Folder::new().trace(archive, options).requests().unwrap().len();
    let built = |fill: &dyn Fn(&mut tar::Builder<Vec<u8>>)| {
        let mut builder = tar::Builder::new(Vec::new());
        fill(&mut builder);
        builder.into_inner().unwrap()
    };
    let add = |builder: &mut tar::Builder<Vec<u8>>, mut header: tar::Header, name: &str, data: &[u8]| {
        header.set_size(data.len() as u64);
        builder.append_data(&mut header, name, data).unwrap();
    };
    let old = built(&|builder| add(builder, tar::Header::new_old(), "a.csv", row));
    let mut label = tar::Header::new_old();
    label.as_mut_bytes().fill(0);
    label.set_entry_type(tar::EntryType::new(b'V'));
    label.set_path("label").unwrap();
    label.set_cksum();
    let labelled = [label.as_bytes(), &old[..]].concat();
    assert_eq!([&old, &labelled, &gzip(&labelled)].map(|archive| count(archive, "member=a.csv")), [1; 3]);

    let linked = built(&|builder| {
        add(builder, tar::Header::new_gnu(), "a.dat", row);
        for (name, kind) in
            [("b.csv", tar::EntryType::Link), ("c.csv", tar::EntryType::Link), ("d.csv", tar::EntryType::Symlink)]
        {
            let mut header = tar::Header::new_gnu();
            header.set_entry_type(kind);
            header.set_link_name("a.dat").unwrap();
            add(builder, header, name, b"");
        }
    });
    assert_eq!(count(&linked, "member=*.csv"), 2);
    assert_says(Folder::new().trace(&linked, "member=*.csv").stats().unwrap().notes.concat(), &["`d.csv` is a link"]);

    // GNU tar made these of a file with a line, a hole, and another line.
    for name in ["sparse-gnu.tar.gz", "sparse-posix.tar.gz"] {
        let trace = with_options(Trace::new(case(name)), "member=holes.ascii");
        assert_eq!(trace.requests().unwrap(), script("w1 r2"), "{name}");
    }
}
