//! A job's options, which fio repeats as they were typed.

use serde_json::{Map, Value};

use crate::config::settings::plain;

/// Engines that have one request in flight, whatever `iodepth` says.
const SYNCHRONOUS: [&str; 8] = ["sync", "psync", "vsync", "pvsync", "pvsync2", "splice", "libzbc", "libcufile"];
/// Engines that pass the page cache by without `direct=1`.
const UNBUFFERED: [&str; 7] = ["spdk", "io_uring_cmd", "xnvme", "libblkio", "nbd", "sg", "libzbc"];
/// Engines that do not time a drive's reads and writes.
const NO_DRIVE: &str = "null cpuio net netsplice rdma exec mmap page_fault falloc ftruncate e4defrag filecreate \
                        filestat filedelete dircreate dirstat dirdelete libpmem dev-dax http";

/// The job's own over the global ones.
pub(super) struct Options(Map<String, Value>);

impl Options {
    pub fn of(report: &Value, job: &Value) -> Self {
        let sections = [&report["global options"], &job["job options"]];
        Self(sections.into_iter().filter_map(Value::as_object).flatten().map(|(k, v)| (k.clone(), v.clone())).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.0.get(name).map(|value| plain(value).trim().to_lowercase())
    }

    /// A switch is on by its name alone, and a list such as `0,500` by any member.
    pub fn is_on(&self, name: &str) -> bool {
        let is_off = |text: &str| text == "none" || text.contains('0') && !text.contains(|c| matches!(c, '1'..='9'));
        self.text(name).is_some_and(|text| !is_off(&text))
    }

    pub fn first_on<'a>(&self, names: &[&'a str]) -> Option<&'a str> {
        names.iter().copied().find(|name| self.is_on(name))
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        self.quantity(&self.text(name)?)
    }

    /// Unless `kb_base` is 1000, fio's `k` is 1024 and its `KiB` is 1000.
    fn quantity(&self, text: &str) -> Option<u64> {
        if let Some(digits) = text.strip_prefix("0x") {
            return u64::from_str_radix(digits, 16).ok();
        }
        let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
        let is_decimal = unit.ends_with("ib") != (self.text("kb_base").as_deref() == Some("1000"));
        let power = unit.chars().next().map_or(Some(0), |letter| "bkmgtp".find(letter))?;
        digits.parse::<u64>().ok()?.checked_mul(if is_decimal { 1000u64 } else { 1024 }.pow(power as u32))
    }

    /// Of a value such as `4k,64k`, the reads' or the writes'. It is empty where the default holds.
    fn for_direction(&self, name: &str, is_write: bool) -> Option<String> {
        let text = self.text(name)?;
        text.split(',').take(1 + usize::from(is_write)).last().filter(|own| !own.is_empty()).map(String::from)
    }

    /// The sizes of a direction's requests, each with its share of them.
    pub fn sizes(&self, is_write: bool) -> Option<Vec<(u64, f64)>> {
        let Some(split) = self.for_direction("bssplit", is_write) else {
            let size = self.for_direction("bs", is_write).map_or(Some(4096), |size| self.quantity(&size))?;
            return Some(vec![(size, 1.0)]);
        };
        let entry = |text: &str| {
            let (size, percent) = text.split_once('/').unwrap_or((text, ""));
            Some((self.quantity(size)?, percent.parse::<u8>().ok().map(|percent| f64::from(percent) / 100.0)))
        };
        let entries = split.split(':').take(64).map(entry).collect::<Option<Vec<_>>>()?;
        // Those without a percentage share what is left.
        let left = 1.0 - entries.iter().filter_map(|entry| entry.1).sum::<f64>();
        let each = left.max(0.0) / entries.iter().filter(|entry| entry.1.is_none()).count().max(1) as f64;
        Some(entries.into_iter().map(|(size, share)| (size, share.unwrap_or(each))).collect())
    }

    pub fn pattern(&self) -> String {
        self.text("rw").unwrap_or_else(|| "read".into())
    }

    /// Without the folder and ending of an engine that is loaded from a file.
    pub fn engine(&self) -> String {
        let engine = self.text("ioengine").unwrap_or_else(|| "psync".into());
        engine.rsplit(['/', ':']).next().unwrap_or_default().trim_end_matches(".so").into()
    }

    pub fn reaches_a_drive(&self) -> bool {
        !NO_DRIVE.split(' ').any(|engine| engine == self.engine())
    }

    pub fn is_direct(&self) -> bool {
        let engine = self.engine();
        self.is_on("direct")
            || self.number("buffered") == Some(0)
            || UNBUFFERED.iter().any(|start| engine.starts_with(start))
    }

    /// The most requests that one process has in flight.
    pub fn depth(&self) -> u64 {
        let is_offloaded = self.text("io_submit_mode").as_deref() == Some("offload");
        let is_synchronous = SYNCHRONOUS.contains(&self.engine().as_str()) && !is_offloaded;
        if is_synchronous { 1 } else { self.number("iodepth").unwrap_or(1).max(1) }
    }

    /// The devices that it names, as against files.
    pub fn devices(&self) -> Vec<String> {
        let names = self.text("filename").unwrap_or_default().replace("\\:", "");
        names.split(':').filter(|name| name.starts_with("/dev/")).map(String::from).collect()
    }
}
