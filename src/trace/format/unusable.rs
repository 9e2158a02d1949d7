//! Files that people take for block traces, and what to do with each.

use super::bytes_at;
use crate::trace::lines::is_binary;

const UNPACK: &str = "unpack it first";

/// How a file begins, what it is, and the remedy.
const KNOWN: [(&[u8], &str, &str); 13] = [
    (b"\x1f\x9d", "compressed with `compress` (.Z)", "unpack it with `gzip -d`, or pipe `zcat` into the trace `-`"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (b"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
    (b"LZIP\x01", "compressed with lzip", UNPACK),
    (b"\xd0\xcf\x11\xe0", "a workbook", "save the sheet as CSV"),
    (b"PAR1\x15", "a Parquet file", "save it as CSV, or give its frame to the Python package"),
    (b"\x17\x08\x44tracing", "trace-cmd's binary trace.dat", "turn it into text with `trace-cmd report`"),
    (b"PERFILE2", "perf's binary perf.data", "turn it into text with `perf script`"),
    (b"\xf0\xde\xbc\x9a\x78\x56\x34\x12", "in libCacheSim's lcs format", "use the block trace that it was made from"),
    (b"version https://git-lfs", "a Git LFS pointer, not the file itself", "fetch that with `git lfs pull`"),
    (b"<!DOCTYPE html", "a web page", "download the file itself, not the page about it"),
    (b"<html", "a web page", "download the file itself, not the page about it"),
];

const NO_IMPORT: &str = "carry its values over with --set (`nandlab list settings`)";

/// The words that together show another simulator's file, what it is, and the remedy.
const SIMULATORS: [(&str, &str, &str); 12] = [
    ("<MQSim_IO_Scenarios", "MQSim's workload file", "give the trace that its File_Path names"),
    ("<Execution_Parameter_Set", "MQSim's device file", "give it to --device"),
    ("t_PROG t_BERS", "SSDsim's device file", "give it to --device"),
    ("[pal] Channel", "SimpleSSD's device file", NO_IMPORT),
    ("[ftl] MappingMode", "SimpleSSD's device file", NO_IMPORT),
    ("[generator] [trace]", "SimpleSSD's workload file", "give the trace that it names, or a fio job file"),
    ("-device femu", "FEMU's launch script", NO_IMPORT),
    ("pgs_per_blk luns_per_ch", "FEMU's configuration", NO_IMPORT),
    ("NAND_CHANNELS LUNS_PER_NAND_CH", "NVMeVirt's configuration", NO_IMPORT),
    ("SSD_SIZE PACKAGE_SIZE", "FlashSim's configuration", NO_IMPORT),
    ("disksim_ {", "DiskSim's parameter file", NO_IMPORT),
    ("ssdmodel_ssd {", "DiskSim's parameter file", NO_IMPORT),
];

/// What `text` is and the remedy, if it belongs to another simulator. Comments may speak of any.
pub(crate) fn other_simulators(text: &str) -> Option<(&'static str, &'static str)> {
    let code = text.lines().filter_map(|line| line.trim_start().trim_start_matches("#define").split('#').next());
    let code: String = code.flat_map(|line| [line, "\n"]).collect();
    let found = SIMULATORS.iter().find(|(marks, ..)| marks.split(' ').all(|mark| code.contains(mark)));
    found.map(|&(_, what, remedy)| (what, remedy))
}

/// Records of a 32-bit time, a 64-bit object, a 32-bit size, and the number of the object's next request.
fn is_oracle_general(head: &[u8]) -> bool {
    let records = || head.chunks_exact(24).take(64);
    let is_next = |(record, number): (&[u8], i64)| {
        let next = i64::from_le_bytes(bytes_at(record, 16));
        next == -1 || next == i64::MAX || (number + 1..1 << 40).contains(&next)
    };
    head.len() >= 48
        && records().zip(0..).all(is_next)
        && records().is_sorted_by_key(|record| u32::from_le_bytes(bytes_at(record, 0)))
}

/// Why a file that is in none of our binary formats cannot be text in any other.
pub(super) fn refusal(head: &[u8]) -> Option<String> {
    let begins =
        |start: &[u8]| head.trim_ascii_start().get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
    if let Some((_, what, remedy)) = KNOWN.iter().find(|(start, ..)| begins(start)) {
        return Some(format!("it is {what}; {remedy}"));
    }
    if is_oracle_general(head) {
        return Some(
            "it is in libCacheSim's oracleGeneral format, which has no operation and so cannot tell reads from writes; \
             use the block trace that it was made from"
                .into(),
        );
    }
    let bytes: Vec<String> = head.iter().take(16).map(|byte| format!("{byte:02x}")).collect();
    is_binary(head).then(|| {
        format!(
            "it is binary data in no known trace format (`nandlab list formats`); its first bytes are {}",
            bytes.join(" ")
        )
    })
}
