//! The same few requests, written by hand in every format.

use std::collections::BTreeSet;

use nandlab::{Nanos, Op, Request, Trace};
use proptest::prelude::*;

use crate::archives::{gzip, tar, zip};
use crate::support::*;

/// A write of 8 KiB at 1 MiB, and two seconds later a read of 512 bytes at sector 9.
pub fn two_requests() -> Vec<Request> {
    vec![Request::new(Nanos(0), Op::Write, 1 << 20, 8192), Request::new(Nanos(2 * SECOND), Op::Read, 9 * 512, 512)]
}

const TEXTS: [(&str, &str); 45] = [
    ("msr", "128166372000000000,web,2,Write,1048576,8192,90\n128166372020000000,web,2,Read,4608,512,7\n"),
    ("msr", "128166372000000000\tWrite\t1048576\t8192\n128166372020000000\tRead\t4608\t512\n"),
    ("msr", "Size,Type,Offset,Timestamp,Hostname,DiskNumber\n8192,Write,1048576,50,a,0\n512,Read,4608,20000050,a,0\n"),
    (
        "systor",
        "Timestamp,Response,IOType,LUN,Offset,Size\n1456000000.5,0.001,W,3,1048576,8192\n1456000001.5,,,3,0,512\n1456000002.5,,R,3,4608,512\n",
    ),
    ("ssdsim", "70 1 2048 16 0\n2000000070 1 9 1 1\n"),
    ("disksim", "0.5 0 2048 16 0\n2000.5 0 9 1 41\n"),
    ("spc", "4,2048,8192,w,0.250000\n4,9,512,R,2.250000,extra\n"),
    ("alibaba", "12,W,1048576,8192,1577808000000000\n12,R,4608,512,1577808002000000\n"),
    ("tencent", "1538323200,2048,16,1,1063\n1538323202,9,1,0,1063\n"),
    ("fiu", "5 77 Web Content 2048 16 W 6 0 0a1b\n2000000005 78 nfsd 9 1 R 6 0 2c3d\n"),
    ("cloudphysics", "version,time,op,size,lbn\n1,100,2a,8192,2048\n1,101,12,512,0\n1,102,28,512,9\n"),
    (
        "fio",
        "fio version 3 iolog\n1 my file add\n2 my file open\n10 my file write 1048576 8192\n2000010 my file read 4608 512\n2000011 my file close\n",
    ),
    ("fio", "fio version 2 iolog\n/f add\n/f open\n/f write 1048576 8192\n/f wait 2000000 0\n/f read 4608 512\n"),
    (
        "blkparse",
        "  8,0 1 1 0.9 7 Q WS 2048 + 16 [a]\n  8,0 1 2 1.0 7 D WS 2048 + 16 [a]\n  8,0 1 3 1.1 7 R WS 2048 + 16 [0]\n  8,0 1 4 1.2 7 D WS 2048 + 16 [a]\n  \
         8,0 1 0 1.3 0 m N cfq note\n  8,0 1 5 1.4 0 C WS 2048 + 16 [0]\n  8,0 1 6 2.0 9 D R 36 (12 01 ..) [b]\n  8,0 0 1 3.0 9 D RA 9 + 1 [b]\nCPU0 (8,0):\n Reads Queued: 1\n",
    ),
    ("blkparse", "8,0 1 1 1.0 7 Q W 2048 + 16 [a]\n8,0 1 2 3.0 7 Q R 9 + 1 [a]\n"),
    (
        "ftrace",
        "# tracer: nop\n  kworker/0:1H-38 [000] d..1 5.000000: block_rq_issue: 8,0 WS 0 () 2048 + 16 [kworker/0:1H]\n  a b-9 [001] .... 6.000000: block_rq_complete: 8,0 WS () 2048 + 16 [0]\n  \
         fio 9 [001] 7.000000: block:block_rq_issue: 8,0 R 512 () 9 + 1 be,0,4 [fio]\n",
    ),
    ("ssdsim", "70000000.0 1.0 2048.0 16.0 0.0\n2070000000.0 1.0 9.0 1.0 1.0\n"),
    ("csv", "LBA;Length (bytes);Note;Time [ms];Op\n2048;8192;first;0,5;write\n9;512;;2000,5;read\n"),
    ("ssdsim", "70 1 2048 16 0 a1\n2000000070 1 9 1 1 b2\n"),
    ("ssdsim", "1,000\t1\t2,048\t16\t0\n2,000,001,000\t1\t9\t1\t1\n"),
    ("csv", "time_us;op;offset;size\n500;WSM;1.048.576;8.192\n2.000.500;RAM;4.608;512\n"),
    ("fio-log", "7, 91000, 1, 8192, 1048576, 0\n2007, 22000, 0, 512, 4608, 1\n"),
    ("fio-log", "1, 91000, 1, 8192, 1048576, 0x4004, 500\n2009, 22000, 0, 512, 4608, 0x4004, 2000000500\n"),
    (
        "blkreplay",
        "Some licence\nstart ; sector; length ; op ;  replay_delay=0\n 1.000000000 ; 2048 ; 16 ; W ; 0.0 ; 0.0\nINFO: a=1\n 3.000000000 ; 9 ; 1 ; R ; 0.0 ; 0.0\n",
    ),
    (
        "wiscsee",
        "7 D write 1048576 8192 1.0 0 True\n0 C write 1048576 8192 1.5 0.5 True\n7 D read -512 512 2.0 0 False\n7 D read 4608 512 3.0 NA False\n",
    ),
    ("nexus5", "2048\t\t16\t\t8192\t\t5\t\t1.5\t\t1.6\t\t1.7\t\t1.8\n9\t\t1\t\t512\t\t0\t\t3.5\t\t3.9\t\t4.0\t\t4.1\n"),
    (
        "biosnoop",
        "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)\n0.000000 Web Content 7 sda W 2048 8192 1.00\n2.002000  0 sda R 9 512 3.00\n",
    ),
    (
        "biosnoop",
        "TIMESTAMP COMM PID DISK T SECTOR BYTES QUE(ms) LAT(ms)\n23:59:59.500 a 7 sda WS 2048 8192 -1.000 0.100\n00:00:01.500 R 8 sda RA 9 512 0.020 0.100\n",
    ),
    ("biosnoop", "0.000000 dd 7 sda W 2048 8192   R    0.10\n2.000000 dd 7 sda R 9 512    S    0.10\n"),
    (
        "etw",
        "BeginHeader\nDiskRead, TimeStamp, Process Name ( PID), ThreadID, CPU, IrpPtr, ByteOffset, IOSize, ElapsedTime, DiskNum\nEndHeader\n DiskWrite, 50, a,b.exe ( 4), 9, 1, 0xf0, 0x100000, 0x2000, 100, 2, 0x1\n CSwitch, 70, a\n DiskRead, 2000250, c (5), 9, 0, 0xf1, 0x1200, 0x200, 300, 2, 0x1\n",
    ),
    (
        "ftrace",
        "dd-1 [0] .... 1.0: block_bio_queue: 253,0 W 2048 + 16 [(dd)]\ndd-1 [0] .... 1.1: block_bio_complete: 253,0 W 2048 + 16 [0]\ndd 1 [0] 3.0: 1 block:block_bio_queue: 253,0 R 9 + 1 [dd]\n",
    ),
    ("diskmon", "0\t0,5\t0,0001\t1\tWrite\t2048\t16\r\n1\t2,5\t0\t1\tRead\t9\t1\r\n"),
    (
        "diskmon",
        "#\tTime\tDuration (s)\tDisk\tRequest\tSector\tLength\n7\t0.5\t0.0001\t1\tWrite\t2048\t16\n9\t2.5\t0\t1\tRead\t9\t1\n",
    ),
    (
        "thesios",
        "filename,file_offset,c_time,op_type,request_io_size_bytes,disk_io_size_bytes,start_time\nf9,1048576,5,WRITE,8192,0,1700000000.25\nf9,4608,5,READ,512,4096,1700000002.25\n",
    ),
    (
        "iosnoop",
        "Tracing block I/O. Ctrl-C to end.\nSTARTs ENDs COMM PID TYPE DEV BLOCK BYTES LATms\n5.0 5.1 a 7 WS 8,0 2048 8192 100.00\n7.0 7.3 <idle> 0 R 8,0 9 512 300.00\n^C\nEnding tracing...\n",
    ),
    (
        "iosnoop",
        "ENDs COMM PID TYPE DEV BLOCK BYTES LATms\n5.1 a 7 WS 8,0 2048 8192 100.00\n7.3 b 0 R 8,0 9 512 300.00\n",
    ),
    (
        "csv",
        "IO Type;Process;Init Time (s);Complete Time (s);IO Time (µs);Size (B);Min Offset;Max Offset;Disk;Count\nWrite;a.exe (4);1,250000000;1,26;10.000,000;8.192;0x0000000000100000;0x0000000000101FFF;1;1\nRead;System;3,250000000;3,26;87,200;512;0x0000000000001200;0x00000000000013FF;1;1\n",
    ),
    ("csv", "time_s,event,op,lba,bytes\n0,issue,write,2048,8192\n1,complete,write,2048,8192\n2,issue,read,9,512\n"),
    (
        "ftrace",
        "# tracer: blk\na-1 [0] .... 0.9:   8,0    Q  WS 2048 + 16 [a]\na-1 [0] d... 1.0:   8,0    D  WS 2048 + 16 [a]\na-1 [0] .... 1.1:   8,0    m   N cfq note\nb-2 [0] d... 3.0:   8,0   1a,0  D   R 9 + 1 [b]\n",
    ),
    (
        "blkparse",
        "# tracer: blk\n  8,0    0     1.000000000     7  D  WS 2048 + 16 [a]\n  8,0    1     3.000000000     7  D   R 9 + 1 [a]\n",
    ),
    (
        "ftrace",
        "TRACE:\n# tracer: nop\n a-1 (    1) [000] .... 1.0: block_rq_issue: dev=2048 sector=2048 nr_sector=16 bytes=8192 rwbs=WS comm=a cmd=\n a-1 (    1) [000] .... 2.0: block_bio_remap: dev=2048 sector=9 nr_sector=1 old_dev=2049 old_sector=1 rwbs=R\n <idle>-0 (-----) [000] .... 3.0: block_rq_issue: dev=2048 sector=9 nr_sector=1 bytes=512 rwbs=R comm=b cmd=\n",
    ),
    (
        "ftrace",
        "a-1 [0] .... 1.0: nvme_setup_cmd: nvme0: disk=nvme0n1, qid=1, cmdid=5, nsid=1, flags=0x0, meta=0x0, cmd=(nvme_cmd_write slba=2048, len=15, ctrl=0x0, dsmgmt=0, reftag=0)\na-1 [0] .... 2.0: nvme_setup_cmd: nvme0: qid=0, cmdid=6, nsid=0, flags=0x0, meta=0x0, cmd=(nvme_admin_identify cns=1, ctrlid=0)\na-1 [0] .... 3.0: nvme_setup_cmd: nvme0: disk=nvme0n1, qid=1, cmdid=7, nsid=1, flags=0x0, meta=0x0, cmd=(nvme_cmd_read slba=9, len=0, ctrl=0x0, dsmgmt=0, reftag=0)\n",
    ),
    (
        "ftrace",
        "a-1 [0] .... 1.0: ufshcd_command: send: 1d8.ufshc: tag: 5, DB: 0x20, size: 8192, IS: 0, LBA: 2048, opcode: 0x2a\na-1 [0] .... 1.1: ufshcd_command: complete: 1d8.ufshc: tag: 5, DB: 0x0, size: 8192, IS: 0, LBA: 2048, opcode: 0x2a\na-1 [0] .... 3.0: ufshcd_command: dev_name=1d8.ufshc str=send tag=6 doorbell=64 transfer_len=512 intr=0 lba=9 opcode=40\n",
    ),
    (
        "ftrace",
        "<!DOCTYPE html>\n<script class=\"trace-data\" type=\"application/text\">\n# tracer: nop\n a-1 ( 1) [0] d..2 1.0: block_rq_issue: 179,0 WS 0 () 2048 + 16 [a]\n a-1 ( 1) [0] d..2 3.0: block_rq_issue: 179,0 R 0 () 9 + 1 [a]\n</script>\n",
    ),
    ("replayer", "0.500,90,0,8192,1048576\n2000.500,70,1,512,4608\n"),
];

pub fn blktrace_record(time: u64, sector: u64, bytes: u32, action: u32, categories: u32, big_endian: bool) -> Vec<u8> {
    let fields = [
        (0x6561_7407, 4),
        (0, 4),
        (time, 8),
        (sector, 8),
        (bytes.into(), 4),
        ((categories << 16 | action).into(), 4),
        (1, 4),
        (8 << 20 | 16, 4),
        (0, 4),
        (0, 2),
        (3, 2),
    ];
    let field = |(value, size): (u64, usize)| {
        if big_endian { value.to_be_bytes()[8 - size..].to_vec() } else { value.to_le_bytes()[..size].to_vec() }
    };
    fields.into_iter().flat_map(field).chain(*b"pdu").collect()
}

fn binaries() -> Vec<(&'static str, Vec<u8>)> {
    let blktrace = |big| {
        [(1, 2048, 8192, 1, 2), (5, 2048, 8192, 7, 2), (9, 0, 0, 7, 1 << 10), (2 * SECOND + 5, 9, 512, 7, 1)]
            .map(|(a, b, c, d, e)| blktrace_record(a, b, c, d, e, big))
            .concat()
    };
    let vscsi = |version: u8| {
        let record = |(op, length, sector, micros): (u8, u32, u64, u64)| {
            let (command, sizes) = ([op, 0, 0, version], [0, length, 1].map(u32::to_le_bytes).concat());
            let (start, tail) = if version == 1 {
                ([&sizes[..], &command].concat(), &[][..])
            } else {
                ([&command, &sizes[..]].concat(), &[0; 8][..])
            };
            [&start[..], &sector.to_le_bytes(), &micros.to_le_bytes(), tail].concat()
        };
        [(0x2a, 8192, 2048, 7), (0x88, 512, 9, 2_000_007)].map(record).concat()
    };
    vec![("blktrace", blktrace(false)), ("blktrace", blktrace(true)), ("vscsi", vscsi(1)), ("vscsi", vscsi(2))]
}

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    TEXTS.iter().map(|&(format, text)| (format, text.into())).chain(binaries()).collect()
}

#[test]
fn every_format_is_detected_read_and_kept_by_the_native_one() {
    for (format, content) in samples() {
        let folder = Folder::new();
        for options in [String::new(), format!("format={format}")] {
            let trace = folder.trace(&content, &options);
            assert_eq!((trace.stats().unwrap().format.as_str(), trace.requests().unwrap()), (format, two_requests()));
            trace.save(folder.path("copy"), "native").unwrap();
            let copy = Trace::new(folder.path("copy"));
            assert_eq!(
                (copy.requests().unwrap(), copy.stats().unwrap().volumes),
                (two_requests(), trace.stats().unwrap().volumes)
            );
        }
    }
}

#[test]
fn discards_flushes_pre_flush_and_fua_keep_their_meaning() {
    let events = [
        ("FWFS", 8, 2 | 4 | 1 << 15),
        ("WFS", 8, 2 | 1 << 15),
        ("FWS", 0, 2 | 4),
        ("FF", 0, 1 | 4),
        ("DS", 8, 2 | 1 << 13),
    ];
    let blkparse = events.map(|(flags, sectors, _)| {
        format!("8,0 0 1 0.0 1 D {flags} {}[a]\n", if sectors > 0 { "16 + 8 " } else { "" })
    });
    let ftrace = events.map(|(flags, sectors, _)| {
        format!(
            "a-1 [0] .... 1.0: block_rq_issue: 8,0 {flags} 0 () {} + {sectors} [a]\n",
            if sectors > 0 { 16 } else { u64::MAX }
        )
    });
    let binary = events.map(|(_, sectors, categories)| blktrace_record(0, 16, sectors * 512, 7, categories, false));
    let mut expected = vec![write(0, 2), write(0, 2), flush(0), flush(0), request(0, Op::Trim, 2, 1)];
    (expected[0].preflush, expected[0].fua, expected[1].fua) = (true, true, true);
    for content in [blkparse.concat().into_bytes(), ftrace.concat().into_bytes(), binary.concat()] {
        assert_eq!(Folder::new().trace(content, "").requests().unwrap(), expected);
    }
}

#[test]
fn the_per_cpu_files_of_a_capture_are_merged() {
    let folder = Folder::new();
    let issue = |time, page: u64| blktrace_record(time, page * 8, 4096, 7, 2, false);
    folder.file("sda.blktrace.0", "");
    folder.file("sda.blktrace.1", [issue(0, 0), issue(200 * SECOND, 2)].concat());
    folder.file("sda.blktrace.10", issue(100 * SECOND, 1));
    folder.file("sdb.blktrace.0", issue(5, 9));
    for name in ["sda", "sda.blktrace.0", "sda.blktrace.10"] {
        assert_eq!(
            Trace::new(folder.path(name)).requests().unwrap(),
            [write(0, 0), write(100 * SECOND, 1), write(200 * SECOND, 2)]
        );
    }
}

#[test]
fn any_table_can_be_described_on_the_command_line() {
    let options = "columns=size,_,op,time,offset time-unit=us offset-unit=sectors size-unit=512 write-code=7";
    assert_eq!(
        Folder::new().trace("16|x|7|5|2048|more\n1|y|3|2000005|9|more\n", options).requests().unwrap(),
        two_requests()
    );
    assert_eq!(
        Folder::new().trace("0 0 2048 16 0\n2000000 0 9 1 1\n", "time-unit=us").requests().unwrap(),
        two_requests()
    );
    let flipped = "time_s,dev,sector,sectors,is_write\n0,0,2048,16,1\n2,0,9,1,0\n";
    assert_eq!(Folder::new().trace(flipped, "").requests().unwrap(), two_requests());
}

#[test]
fn what_is_ambiguous_is_refused_with_the_flag_that_settles_it() {
    let cases = [
        ("0.5 0 1048576 8192 0\n2000.5 0 4608 512 1\n", "--size-unit bytes"),
        ("time_s,op,offset,size\n0,W,2048,16\n2,R,9,1\n", "--offset-unit"),
        ("time_s,op,lba,size\n0,W,2048,16\n2,R,9,1\n", "--size-unit"),
        ("time,op,offset,size\n0,W,1048576,8192\n2,R,4608,512\n", "--time-unit"),
        ("time_s,op,offset,size\n0,1,1048576,8192\n2,0,4608,512\n", "--write-code"),
        ("time_s,op,offset,lba,size\n0,W,1048576,1,8192\n", "--columns"),
        ("0 0 8 8 0\n5 0 8 8 0\n12.5 0 8 8 0\n", "--time-unit"),
        ("128166372000000000,web,2,Write,1.04858E+06,8192,90\n", "--accept-rounded"),
        ("1.28166E+17,web,2,Write,1048576,8192,90\n", "--accept-rounded"),
    ];
    for (text, flag) in cases {
        assert_says(nandlab::Run::new(Folder::new().trace(text, "")).execute().unwrap_err(), &[flag]);
    }
    let counted = Folder::new().trace(cases[3].0, "").stats().unwrap();
    assert_eq!((counted.requests.total, counted.duration_s), (2, None));
}

#[test]
fn the_wrong_format_shows_the_first_line_that_does_not_fit() {
    for format in ["blkparse", "ftrace", "ssdsim", "fio", "spc"] {
        let error = Folder::new().trace(TEXTS[0].1, &format!("format={format}")).stats().unwrap_err();
        assert_says(error, &["line 1", "128166372000000000,web"]);
    }
    assert_says(Folder::new().trace(TEXTS[13].1, "time-unit=ms").stats().unwrap_err(), &["--time-unit does not apply"]);
}

#[test]
fn lost_events_are_reported() {
    let event = "a-1 [0] .... 1.0: block_rq_issue: 8,0 W 0 () 0 + 8 [a]\n";
    for start in ["# entries-in-buffer/entries-written: 5/9   #P:1\n", "CPU:0 [LOST 4 EVENTS]\n"] {
        assert_says(
            Folder::new().trace(format!("{start}{event}"), "").stats().unwrap().notes.join("\n"),
            &["lost events"],
        );
    }
    assert_eq!(
        Folder::new()
            .trace(format!("# entries-in-buffer/entries-written: 1/1\n# x\n{event}"), "")
            .stats()
            .unwrap()
            .notes,
        [""; 0]
    );
}

#[test]
fn no_bytes_make_a_reader_panic_or_hang() {
    let folder = Folder::new();
    let mut seeds = samples();
    for name in ["a.nlt", "a.nlt.gz", "a.nlt.zst", "a.nlt.xz", "a.nlt.bz2"] {
        Trace::from_requests("two", two_requests()).save(folder.path(name), "native").unwrap();
        seeds.push(("native", std::fs::read(folder.path(name)).unwrap()));
    }
    let members = [("a", TEXTS[4].1.as_bytes()), ("README", b"words")];
    let nested = gzip(&tar(&[("a.zip", &zip(&members))]));
    seeds.extend([tar(&members), zip(&members), nested].map(|archive| ("ssdsim", archive)));
    seeds.push(("ftrace", crate::cac::STACKED.into()));
    let formats = prop::sample::select(seeds.iter().map(|(format, _)| *format).collect::<Vec<_>>());
    let cases = in_repository("tests/cases").read_dir().unwrap().map(|file| file.unwrap().path());
    let cases = cases.filter(|path| path.is_file());
    let mut cases: Vec<_> =
        cases.filter(|path| path.extension().is_none_or(|ending| ending != "xml" && ending != "cfg")).collect();
    cases.sort();
    seeds.extend(cases.iter().map(|path| ("csv", std::fs::read(path).unwrap())));
    for (own, seed) in seeds {
        for_all(30, (damaged(vec![seed]), formats.clone(), 0..4usize), |(content, other, mode)| {
            let options = ["", "skip-bad-lines", &format!("format={own} skip-bad-lines"), &format!("format={other}")];
            match with_options(Trace::from_bytes("x", content), options[mode]).requests() {
                Ok(requests) => {
                    assert!(requests[0].time == Nanos(0) && requests.is_sorted_by_key(|request| request.time))
                }
                // A first line in brackets begins a job file.
                Err(error) if error.to_string().contains("this is a fio job file") => {}
                Err(error) => assert_eq!(error.kind(), nandlab::ErrorKind::Input, "{error}"),
            }
        });
    }
}

#[test]
fn every_listed_format_has_a_sample() {
    let manual = std::fs::read_to_string(in_repository("docs/traces.md")).unwrap();
    let table = manual.split("<!-- generated: formats -->").nth(1).unwrap().split("<!-- end").next().unwrap();
    let listed: BTreeSet<&str> = table.lines().filter_map(|row| row.split('`').nth(1)).collect();
    assert_eq!(listed, samples().iter().map(|(format, _)| *format).chain(["native"]).collect());
}
