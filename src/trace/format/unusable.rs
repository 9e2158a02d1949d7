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
