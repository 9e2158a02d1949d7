//! Writes a trace in another format, and says what that format could not hold.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::format::native::{Encoder, Header};
use super::format::{SYNTHETIC_VOLUME, has_queue_times};
use super::source::packing_of;
use super::{Reader, Trace};
use crate::base::{Error, Op, Request, Result, SECTOR_BYTES, grouped, sentences};
use crate::config::settings::{Value, choice};
use crate::files::AtomicFile;
use crate::files::overwrite::spare_inputs;

choice! {
    /// A format that can be written.
    Target {
        Native = "native",
        Ssdsim = "ssdsim",
        Msr = "msr",
        Fio = "fio",
    }
}

impl Target {
    /// By name or alias.
    pub fn named(name: &str) -> Result<Self> {
        let name = super::format::find(name).map_or(name, |format| format.name);
        Self::parse(name).map_err(|cause| Error::settings(format!("--to: {cause}")))
    }

    /// What a file's name suggests, less any ending for compression.
    pub fn for_path(path: &Path) -> Self {
        let path = if packing_of(path).is_none() { path } else { Path::new(path.file_stem().unwrap_or_default()) };
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "ascii" | "trace" | "txt" => Self::Ssdsim,
            "csv" => Self::Msr,
            "iolog" => Self::Fio,
            _ => Self::Native,
        }
    }
}

/// MSR's ticks count from 1601; this is the start of 2007.
const MSR_EPOCH_TICKS: u64 = 128_120_832_000_000_000;

struct Exporter<'a> {
    out: &'a mut dyn Write,
    target: Target,
    has_times: bool,
    is_synthetic: bool,
    native: Encoder,
    /// Each volume as the target names it.
    names: Vec<String>,
    losses: BTreeMap<&'static str, u64>,
}

impl Exporter<'_> {
    fn lose(&mut self, happens: bool, what: &'static str) {
        if happens {
            *self.losses.entry(what).or_default() += 1;
        }
    }

    fn begin(&mut self, reader: &Reader) -> io::Result<()> {
        match self.target {
            Target::Native => {
                let header = Header {
                    has_times: self.has_times,
                    synthetic: reader.synthetic().map(str::to_owned),
                    has_streams: reader.has_streams(),
                    has_latencies: reader.has_latencies(),
                };
                self.native = Encoder::begin(self.out, header)?;
            }
            Target::Fio => writeln!(self.out, "fio version {} iolog", if self.has_times { 3 } else { 2 })?,
            Target::Ssdsim | Target::Msr => {}
        }
        Ok(())
    }

    /// Keeps the volume's name where the target allows it and no other volume has it.
    fn name_volume(&mut self, name: &str) -> String {
        let is_number = |text: &str| text.parse::<u16>().is_ok_and(|number| number.to_string() == text);
        let is_word = |text: &str| {
            text.starts_with(|c: char| c.is_ascii_lowercase())
                && text.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_')
        };
        let host = if self.is_synthetic { SYNTHETIC_VOLUME } else { "volume" };
        let kept = match self.target {
            Target::Ssdsim => is_number(name).then(|| name.to_owned()),
            Target::Msr => name
                .rsplit_once('_')
                .filter(|(host, disk)| is_word(host) && is_number(disk))
                .map(|(host, disk)| format!("{host},{disk}")),
            // fio opens this path when it replays, so a device's name must not come through.
            Target::Fio | Target::Native => None,
        };
        let numbered = |number: usize| match self.target {
            Target::Ssdsim => number.to_string(),
            Target::Msr => format!("{host},{number}"),
            Target::Fio | Target::Native if number == 0 => host.to_owned(),
            Target::Fio | Target::Native => format!("{host}{number}"),
        };
        let mut choices = kept.clone().into_iter().chain((self.names.len()..).map(numbered));
        let chosen = choices.find(|choice| !self.names.contains(choice)).unwrap_or_default();
        self.lose(kept.as_ref() != Some(&chosen) && name != "0" && !self.is_synthetic, "volumes were renamed");
        chosen
    }

    fn put(&mut self, request: &Request, volumes: &[String]) -> io::Result<()> {
        if self.target == Target::Native {
            return self.native.put(self.out, request, volumes);
        }
        for name in &volumes[self.names.len()..] {
            let name = self.name_volume(name);
            if self.target == Target::Fio {
                let stamp = self.fio_stamp(request);
                writeln!(self.out, "{stamp}{name} add\n{stamp}{name} open")?;
            }
            self.names.push(name);
        }
        self.lose(request.stream > 0, "requests lost their streams");
        self.lose(request.old_offsets.is_some(), "writes lost their old addresses");
        self.lose(request.recorded_latency().is_some() && self.target != Target::Msr, "requests lost their latencies");
        if self.target == Target::Fio {
            return self.put_fio(request);
        }
        self.lose(request.op == Op::Trim, "trims were left out");
        self.lose(request.op == Op::Flush, "flushes were left out");
        self.lose(request.fua || request.preflush, "requests lost their FUA or pre-flush flag");
        let Request { time, op: op @ (Op::Read | Op::Write), offset, length, .. } = *request else { return Ok(()) };
        let volume = usize::from(request.volume);
        if self.target == Target::Msr {
            self.lose(time.0 % 100 != 0, "times were rounded down to 100 ns");
            let op = if op == Op::Read { "Read" } else { "Write" };
            let response = request.recorded_latency().unwrap_or_default().0.div_ceil(100);
            return writeln!(
                self.out,
                "{},{},{op},{offset},{length},{response}",
                MSR_EPOCH_TICKS + time.0 / 100,
                self.names[volume]
            );
        }
        self.lose((offset | length) % SECTOR_BYTES != 0, "requests were widened to whole sectors");
        let (first, end) = (offset / SECTOR_BYTES, (offset + length).div_ceil(SECTOR_BYTES));
        writeln!(self.out, "{} {} {first} {} {}", time.0, self.names[volume], end - first, u8::from(op == Op::Read))
    }

    fn fio_stamp(&self, request: &Request) -> String {
        if self.has_times { format!("{} ", request.time.0 / 1000) } else { String::new() }
    }

    fn put_fio(&mut self, request: &Request) -> io::Result<()> {
        self.lose(!request.time.0.is_multiple_of(1000), "times were rounded down to microseconds");
        self.lose(request.fua || request.preflush, "FUA and pre-flush flags became syncs of their own");
        self.lose(request.length > u32::MAX.into(), "trims are longer than fio replays (4 GiB)");
        let (stamp, name) = (self.fio_stamp(request), &self.names[usize::from(request.volume)]);
        let sync =
            |out: &mut dyn Write, wanted: bool| if wanted { writeln!(out, "{stamp}{name} sync 0 0") } else { Ok(()) };
        sync(self.out, request.preflush || request.op == Op::Flush)?;
        if request.op != Op::Flush {
            writeln!(self.out, "{stamp}{name} {} {} {}", request.op.name(), request.offset, request.length)?;
        }
        sync(self.out, request.fua)
    }

    fn end(&mut self, last: Option<&Request>) -> io::Result<()> {
        match (self.target, last) {
            (Target::Native, _) => self.native.end(self.out),
            (Target::Fio, Some(last)) => {
                let stamp = self.fio_stamp(last);
                self.names.iter().try_for_each(|name| writeln!(self.out, "{stamp}{name} close"))
            }
            _ => Ok(()),
        }
    }

    fn warnings(&self) -> Vec<String> {
        let target = self.target;
        let mut warnings: Vec<String> = self
            .losses
            .iter()
            .map(|(what, count)| format!("the {target} format cannot hold everything: {} {what}", grouped(*count)))
            .collect();
        if !self.has_times && matches!(target, Target::Ssdsim | Target::Msr) {
            warnings.push(format!(
                "the trace has no times and the {target} format needs them, so all requests have the same one"
            ));
        }
        if self.is_synthetic && target == Target::Ssdsim {
            warnings.push("the ssdsim format cannot mark the trace as synthetic; say so wherever you use it".into());
        }
        warnings
    }
}

impl Trace {
    /// Writes the trace to `out`, called `name` in errors, and returns what the user should hear.
    pub(crate) fn export(&self, target: Target, out: &mut dyn Write, name: &str) -> Result<Vec<String>> {
        let mut reader = self.open()?;
        let (has_times, is_synthetic) = (reader.has_times()?, reader.synthetic().is_some());
        let (native, names, losses) = Default::default();
        let mut out = io::BufWriter::with_capacity(1 << 16, out);
        let mut exporter = Exporter { out: &mut out, target, has_times, is_synthetic, native, names, losses };
        let failed = |cause| Error::output(name, cause);
        exporter.begin(&reader).map_err(failed)?;
        let mut last = None;
        while let Some(mut batch) = reader.next_batch()? {
            batch.iter().try_for_each(|request| exporter.put(request, reader.volume_names())).map_err(failed)?;
            last = batch.pop();
        }
        exporter.end(last.as_ref()).and_then(|()| exporter.out.flush()).map_err(failed)?;
        let report = reader.report();
        let mut warnings = [sentences(&report.notes), exporter.warnings()].concat();
        if has_queue_times(&report.info.format) && matches!(target, Target::Native | Target::Msr) {
            warnings.push(
                "its times are when the requests were queued, and its latencies begin later; for host.replay = \
                 dependent and for calibrate, use the original"
                    .into(),
            );
        }
        Ok(warnings)
    }

    pub(crate) fn check_destination(path: &Path) -> Result<()> {
        spare_inputs(path, "trace", |_| Self::is_in_file(path) && !Self::is_archive(path))
    }

    /// Saves the trace whole or not at all, and returns warnings, among them what the format could
    /// not hold. `format` is `native`, `ssdsim`, `msr` or `fio`. A name that ends in `.gz`, `.zst`,
    /// `.xz` or `.bz2` is compressed. It may replace another trace, but no device, study or image.
    pub fn save(&self, path: impl AsRef<Path>, format: &str) -> Result<Vec<String>> {
        let (path, target) = (path.as_ref(), Target::named(format)?);
        if self.is_stored_at(path) {
            return Err(Error::settings(format!("{} is the trace being read; write to another file", path.display())));
        }
        Self::check_destination(path)?;
        let mut file = AtomicFile::create(path)?;
        let name = path.display().to_string();
        let failed = |cause| Error::output(&name, cause);
        macro_rules! through {
            ($encoder:expr) => {{
                let mut encoder = $encoder;
                let warnings = self.export(target, &mut encoder, &name)?;
                encoder.finish().map_err(failed)?;
                warnings
            }};
        }
        let warnings = match packing_of(path) {
            None => self.export(target, &mut file, &name)?,
            Some("gz") => through!(flate2::write::GzEncoder::new(&mut file, flate2::Compression::default())),
            Some("zst") => through!(zstd::Encoder::new(&mut file, 0).map_err(failed)?),
            Some("xz") => through!(liblzma::write::XzEncoder::new(&mut file, 3)),
            Some(_) => through!(bzip2::write::BzEncoder::new(&mut file, bzip2::Compression::default())),
        };
        file.finish()?;
        Ok(warnings)
    }
}
