//! Which of fio's options a simulation obeys, which change nothing for it, and which it must refuse.

use super::Options;
use crate::base::{Error, Result, excerpt};

const OBEYED: &str = "name filename uri ioengine rw bs bssplit ba iodepth numjobs rwmixread rate rate_iops rate_process \
    size offset offset_increment io_size number_ios loops runtime ramp_time startdelay time_based stonewall fsync \
    fdatasync end_fsync random_distribution norandommap randseed kb_base direct fdp dataplacement plids \
    plid_select write_hint";

/// They are about the host, the data's content or fio's reports. One with a star stands for all that begin so.
const HARMLESS: &str = "description directory thread group_reporting new_group stats randrepeat allrandrepeat \
    random_generator softrandommap invalidate fallocate fadvise_hint overwrite create_serialize create_fsync \
    create_on_open allow_* unlink lockfile lockmem mem iomem* mem_align hugepage-size cpumask cpus_allowed* numa_* nice \
    uid gid clocksource gtod_* disable_* disk_util unit_base significant_figures percentile_list clat_percentiles \
    lat_percentiles slat_percentiles unified_rw_reporting per_job_logs log_* write_bw_log write_lat_log write_iops_log \
    write_hist_log write_iolog bwavgtime iopsavgtime zero_buffers refill_buffers scramble_buffers buffer_* dedupe_* \
    continue_on_error ignore_error error_dump exitall_on_error hipri fixedbufs registerfiles sqthread_poll* \
    nonvectored userspace_reap cmd_type verify_* do_verify rate_cycle io_submit_mode";

/// Each is harmless with one of these values, and only then.
const DEFAULTS: [(&str, &[&str]); 12] = [
    ("nrfiles", &["1"]),
    ("percentage_random", &["100", "100,100", "100,100,100"]),
    ("rw_sequencer", &["sequential"]),
    ("zonemode", &["none"]),
    ("sync", &["0", "none"]),
    ("verify", &["0"]),
    ("thinktime", &["0"]),
    ("fsync_on_close", &["0"]),
    ("iodepth_batch", &["1"]),
    ("iodepth_batch_submit", &["1"]),
    ("iodepth_batch_complete", &["1"]),
    ("iodepth_batch_complete_min", &["1"]),
];

/// `list` has names with spaces between them.
pub(crate) fn is_listed(list: &str, name: &str) -> bool {
    list.split(' ').any(|known| known.strip_suffix('*').map_or(known == name, |start| name.starts_with(start)))
}

impl Options {
    /// An error that names the option's line.
    pub(super) fn fault(&self, name: &str, cause: &str) -> Error {
        Error::input(match self.given(name) {
            Some(given) => format!("line {}: {}: {cause}", given.line, excerpt(given.typed.as_bytes())),
            None => format!("{name}: {cause}"),
        })
    }

    /// `None` if it is not given.
    pub(super) fn parsed<T>(&self, name: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        self.text(name).map(|text| read(&text).ok_or_else(|| self.unreadable(name))).transpose()
    }

    pub(super) fn unreadable(&self, name: &str) -> Error {
        let has_variable = self.text(name).is_some_and(|text| text.contains('$'));
        let cause = if has_variable { "set that variable, or write the value in" } else { "see fio's manual" };
        self.fault(name, &format!("this is no value that nandlab can take for it; {cause}"))
    }

    /// Whether the option changes nothing for the drive, whatever its value.
    pub fn is_harmless(name: &str) -> bool {
        is_listed(HARMLESS, name) && !name.starts_with("verify_only") && !name.starts_with("verify_backlog")
    }

    /// The options that a simulation would not obey, though they may matter.
    pub fn unmodelled(&self) -> impl Iterator<Item = &str> {
        let is_default = |name: &str| {
            let values = DEFAULTS.iter().find(|(known, _)| *known == name).zip(self.text(name));
            values.is_some_and(|((_, values), text)| values.contains(&text.as_str()))
        };
        let only_fills_buffers = |name: &str| name == "verify" && self.number("do_verify") == Some(0);
        self.names().filter(move |name| {
            !(is_listed(OBEYED, name) || Self::is_harmless(name) || is_default(name) || only_fills_buffers(name))
        })
    }
}

pub(super) fn check(options: &Options) -> Result<()> {
    if let Some(name) = options.unmodelled().next() {
        return Err(options.fault(name, "nandlab does not model this option of fio's; remove it"));
    }
    let has_files = options.text("filename").is_some_and(|names| names.replace("\\:", "").contains(':'));
    let faults = [
        ("ioengine", !options.reaches_a_drive(), "this engine does not time a drive; use libaio"),
        (
            "direct",
            options.given("direct").is_some() && !options.is_direct(),
            "there is no page cache here; use direct=1",
        ),
        (
            "filename",
            has_files,
            "a job can have only one file here, and fio adds each filename to those before; give each a job of its own",
        ),
        ("time_based", options.is_on("time_based") && options.given("runtime").is_none(), "it needs a runtime"),
    ];
    let found = faults.into_iter().find(|(_, applies, _)| *applies);
    found.map_or(Ok(()), |(name, _, cause)| Err(options.fault(name, cause)))
}
