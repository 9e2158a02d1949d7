//! `nandlab serve`

use std::path::{Path, PathBuf, absolute};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};

use super::args::{DriveArgs, OutputArgs};
use super::compare::{command_line, side_by_side};
use super::interrupt::hangup;
use super::output::{print_csv, print_json, print_results, print_text, say, say_notes};
use super::progress::StatusLine;
use super::run::summary;
use super::sweep::name_failures;
use super::table::percent;
use crate::base::{Bytes, Error, Nanos, Note, Result, SECTOR_BYTES, grouped, note};
use crate::cache::Measures;
use crate::config::Registry;
use crate::config::settings::parse_within;
use crate::device::Device;
use crate::files::overwrite::{could_be_input, head_of};
use crate::files::{AtomicFile, same_file};
use crate::live::{Drives, Endpoint, Listener, Server, Snapshot, Status, Store};
use crate::report::{Page, study_page};
use crate::run::{Run, RunResult};
use crate::study::{Case, Failure, Findings, POLICY, Study, fit_into_grid};
use crate::trace::Trace;

const NAME: &str = "live";
const STATUS_INTERVAL: Nanos = Nanos::micros(250_000);

#[derive(clap::Args)]
#[command(after_help = "Example:
  nandlab serve --socket ssd.sock --device req-block --policy lru --shadow arc,req-block@64MiB &
  fio --name=test --ioengine=nbd --uri='nbd+unix:///?socket=ssd.sock' --rw=randwrite --size=256M --iodepth=32

Ctrl-C or SIGTERM ends it and prints the result. SIGUSR1 writes the snapshot and goes on.")]
pub(super) struct Args {
    /// Listen on a Unix socket that only its owner can use
    #[arg(long, value_name = "PATH", required_unless_present = "listen")]
    socket: Option<PathBuf>,
    /// Listen on TCP instead: a port on loopback, or ADDRESS:PORT
    #[arg(long, value_name = "PORT", conflicts_with = "socket")]
    listen: Option<String>,
    /// Let --listen take an address that is not loopback, though NBD has no authentication
    #[arg(long, requires = "listen", conflicts_with = "socket")]
    allow_remote: bool,
    /// The cache policy (`nandlab list policies`), as NAME[:KEY=VALUE]… [default: lru]
    #[arg(long, value_name = "SCHEME")]
    policy: Option<String>,
    /// The cache's size, such as 16MiB, in place of the device's
    #[arg(long, value_name = "SIZE")]
    cache: Option<String>,
    /// Further drives that get the same requests, each as SCHEME, SCHEME@SIZE or @SIZE
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    shadow: Vec<String>,
    #[command(flatten)]
    drive: DriveArgs,
    /// Keep the data in this sparse raw file, not in memory
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    /// Offer only this much of the drive; by default an existing image's size, or all
    #[arg(long, value_name = "SIZE", value_parser = Bytes::parse, conflicts_with = "restore")]
    size: Option<Bytes>,
    /// Make every delay this many times as long
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = |text: &str| parse_within(text, Some(1.0..=1e6)))]
    slow: f64,
    /// Reply at once; the model still counts
    #[arg(long, conflicts_with = "slow")]
    no_delay: bool,
    /// Begin with a snapshot's data and state, and by default its settings
    #[arg(long, value_name = "FILE")]
    restore: Option<PathBuf>,
    /// Save the data and state at the end, and on SIGUSR1
    #[arg(long, value_name = "FILE")]
    snapshot: Option<PathBuf>,
    /// Write the requests as a trace at the end; its name gives the format, as for `trace convert`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Write a report with figures at the end, as one file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

impl Args {
    /// Finds now what would otherwise fail at the end, or destroy a file.
    fn check_files(&self) -> Result<()> {
        let outputs = [("--snapshot", &self.snapshot), ("--record", &self.record), ("--html", &self.html)];
        let others = [("--socket", &self.socket), ("--image", &self.image), ("--restore", &self.restore)];
        let named: Vec<_> =
            outputs.iter().chain(&others).filter_map(|&(flag, path)| Some((flag, path.as_ref()?))).collect();
        for (index, &(flag, path)) in named.iter().enumerate() {
            // A snapshot may be brought up to date in place.
            let clashes = |&&(other, its): &&(&str, &PathBuf)| {
                (flag, other) != ("--snapshot", "--restore") && same_file(path, its)
            };
            if let Some((other, _)) = named[index + 1..].iter().find(clashes) {
                return Err(Error::settings(format!("{flag} and {other} both name {}; change one", path.display())));
            }
        }
        self.snapshot.as_deref().map(Snapshot::check_destination).transpose()?;
        let is_restored = |path: &&Path| self.restore.as_ref().is_some_and(|restore| same_file(restore, path));
        if let Some(path) = self.snapshot.as_deref().filter(|path| !is_restored(path))
            && head_of(path).is_some_and(|head| Snapshot::begins(&head))
        {
            let path = path.display();
            return Err(Error::settings(format!(
                "{path} holds an earlier drive, which --snapshot would replace; add --restore {path} to go on with it, \
                 or name another file"
            )));
        }
        self.record.as_deref().map(Trace::check_destination).transpose()?;
        self.html.as_deref().map(Page::check_file).transpose()?;
        self.image.as_deref().map(check_image).transpose()?;
        // Opening a pipe would wait for its reader, and then end it.
        let files = outputs
            .iter()
            .filter_map(|(_, path)| path.as_deref())
            .filter(|path| !path.exists() || path.is_file() || path.is_dir());
        files.into_iter().try_for_each(|path| AtomicFile::create(path).map(drop))
    }

    fn main_run(&self, snapshot: Option<&Snapshot>, registry: &Registry) -> Result<Run> {
        let mut run = Run::new(Trace::from_requests(NAME, [])).registry(registry.clone());
        run.is_live = true;
        if let Some(snapshot) = snapshot {
            run = run.device(snapshot.device(registry)?).policy(&snapshot.header.policy).seed(snapshot.header.seed);
        }
        run = self.policy.iter().fold(self.drive.apply(run)?, |run, policy| run.policy(policy));
        run.device = self
            .cache
            .iter()
            .try_fold(run.device, |device, size| device.overrule("cache.size", size, &format!("--cache {size}")))?;
        Ok(run)
    }

    fn open_store(&self, snapshot: Option<&Snapshot>, capacity: u64) -> Result<Store> {
        let wanted = snapshot.map(|snapshot| snapshot.header.export_bytes).or(self.size.map(|size| size.0));
        if let Some(wanted) = wanted.filter(|wanted| !(1..=capacity).contains(wanted)) {
            let (wanted, capacity) = (Bytes(wanted).rounded(), Bytes(capacity).rounded());
            return Err(Error::settings(match snapshot {
                Some(_) => format!("the snapshot is of {wanted}, and the drive has {capacity}; use a larger device"),
                None => format!("--size {wanted} must be above 0 and at most the drive's {capacity}"),
            }));
        }
        let Some(path) = &self.image else { return Store::in_memory(wanted.unwrap_or(capacity)) };
        let store = Store::image(path, wanted, capacity)?;
        if store.has_data() && snapshot.is_some() {
            return Err(Error::input("it has data, which --restore would replace; remove it, or name a new image")
                .at(path.display()));
        }
        Ok(store)
    }
}

/// Any bytes can be a raw image, but clients would write into these.
fn check_image(path: &Path) -> Result<()> {
    const CONTAINERS: [(&[u8], &str); 6] = [
        (b"QFI\xfb", "qcow2"),
        (b"QED\0", "QED"),
        (b"KDMV", "VMDK"),
        (b"vhdxfile", "VHDX"),
        (b"conectix", "VHD"),
        (b"<<< ", "VDI"),
    ];
    let Some(head) = head_of(path).filter(|head| could_be_input(head)) else { return Ok(()) };
    let is_text = !head.contains(&0) && path.metadata().is_ok_and(|file| !file.len().is_multiple_of(SECTOR_BYTES));
    let cause = if let Some((_, name)) = CONTAINERS.iter().find(|(magic, _)| head.starts_with(magic)) {
        format!("it is a {name} image, and only raw ones are served; make one with `qemu-img convert -O raw`")
    } else if Snapshot::begins(&head) {
        "it is a snapshot and no raw image; give it with --restore".into()
    } else if is_text
        || Trace::is_in_file(path)
        || Device::load(absolute(path).unwrap_or_default()).is_ok()
        || Study::load(path).is_ok()
    {
        "it is a trace, settings or other text, and no raw image; name another file".into()
    } else {
        return Ok(());
    };
    Err(Error::input(cause).at(path.display()))
}

fn shadow_run(main: &Run, text: &str) -> Result<Run> {
    let (scheme, size) = text.split_once('@').map_or((text, None), |(scheme, size)| (scheme, Some(size)));
    let mut run = if scheme.trim().is_empty() && size.is_some() { main.clone() } else { main.clone().policy(scheme) };
    if size.is_some() {
        // The other size is the main drive's, so the two do not conflict.
        run.device.forget_choices(&["cache.size"]);
    }
    fit_into_grid(size.into_iter().fold(run, Run::cache), true).map_err(|error| error.at(format!("--shadow {text}")))
}

/// A scheme, with its size if that is its own.
fn label(run: &Run) -> String {
    run.cache.iter().fold(run.policy.clone(), |scheme, size| format!("{scheme}@{}", size.trim()))
}

#[derive(Default)]
struct Signals {
    stop: Arc<AtomicBool>,
    save: Arc<AtomicBool>,
}

impl Signals {
    fn listen() -> std::io::Result<Self> {
        let signals = Self::default();
        for signal in [SIGINT, SIGTERM] {
            // A second one does not wait for the results.
            signal_hook::flag::register_conditional_default(signal, signals.stop.clone())?;
            signal_hook::flag::register(signal, signals.stop.clone())?;
        }
        hangup().map(|signal| signal_hook::flag::register(signal, signals.stop.clone())).transpose()?;
        signal_hook::flag::register(SIGUSR1, signals.save.clone())?;
        Ok(signals)
    }
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<()> {
    let endpoint = match &args.listen {
        Some(address) => Endpoint::tcp(address, args.allow_remote)?,
        None => Endpoint::Unix(args.socket.clone().unwrap_or_default()),
    };
    args.check_files()?;
    let snapshot = args.restore.as_deref().map(Snapshot::open).transpose()?;
    let main = args.main_run(snapshot.as_ref(), registry)?;
    let shadows = args.shadow.iter().map(|text| shadow_run(&main, text)).collect::<Result<Vec<_>>>()?;
    let timed = if shadows.is_empty() { main.clone() } else { fit_into_grid(main.clone(), true)? };
    let mut drives = Drives::new(&timed, &shadows, args.snapshot.is_some() || args.record.is_some())?;
    let store = args.open_store(snapshot.as_ref(), drives.layout().capacity_bytes())?;
    let mut notes = Vec::from_iter(store.has_data().then(|| {
        note!("image-has-data", "the image has data that the model has not seen written")
            .advice("--snapshot and --restore keep both")
    }));
    snapshot.iter().flat_map(|snapshot| &snapshot.history).try_for_each(|history| drives.age(history))?;
    let signals = Signals::listen().map_err(|cause| Error::output("a signal handler", cause))?;
    let listener = Listener::bind(&endpoint)?;
    if let Some(snapshot) = snapshot {
        notes.extend(snapshot.note(&main));
        snapshot.restore_data(&store)?;
    }
    let greeting = format!("{} at {}", Bytes(store.bytes).rounded(), listener.uri());
    let mut server = Server::new(listener, store, drives, (!args.no_delay).then_some(args.slow))?;
    say("serving", &greeting);

    let labels: Vec<String> = std::iter::once(&main).chain(&shadows).map(label).collect();
    let save = |server: &mut Server, path: &Path| server.save_snapshot(path, &main);
    let served =
        serve(&mut server, &signals, &labels, |server| args.snapshot.as_deref().map(|path| save(server, path)));
    // Whatever fails, all else is still saved.
    let closed = server.close();
    let saved = args.snapshot.as_deref().map_or(Ok(()), |path| save(&mut server, path));
    let recorded = args.record.as_deref().map_or(Ok(Vec::new()), |path| server.save_record(path)).map(say_notes);
    let reported = served.and_then(|()| report(&args, server.finish(), &labels, &notes, &main));
    let mut errors = [closed, saved, recorded, reported].into_iter().filter_map(Result::err);
    let first = errors.next();
    errors.for_each(|error| say("error", &error.to_string()));
    first.map_or(Ok(()), Err)
}

/// Until a signal says to stop. `save` has nothing to say if no snapshot was asked for.
fn serve(
    server: &mut Server,
    signals: &Signals,
    labels: &[String],
    save: impl Fn(&mut Server) -> Option<Result<()>>,
) -> Result<()> {
    let (line, is_set) = (StatusLine::new(), |flag: &AtomicBool| flag.load(Ordering::Relaxed));
    while !is_set(&signals.stop) {
        let status = server.serve(STATUS_INTERVAL, || is_set(&signals.stop) || is_set(&signals.save))?;
        status.warnings.iter().for_each(|warning| line.say("warning", warning));
        line.show(status_line(&status, labels));
        if signals.save.swap(false, Ordering::Relaxed) {
            match save(server) {
                Some(Ok(())) => line.say("note", "the snapshot is saved"),
                Some(Err(error)) => line.say("warning", &error.to_string()),
                None => line.say("warning", "SIGUSR1 asks for a snapshot, but --snapshot was not given"),
            }
        }
    }
    Ok(())
}

fn status_line(status: &Status, labels: &[String]) -> String {
    let (clients, requests, late) = (status.clients, grouped(status.requests), grouped(status.late_replies));
    labels.iter().zip(&status.totals).fold(
        format!("{clients} connected, {requests} requests, {late} late"),
        |line, (label, totals)| {
            format!("{line} | {label} {} hits, {} programs", percent(totals.hit_ratio()), grouped(totals.programs))
        },
    )
}

/// With shadows it prints as `compare` does, and without as `run`.
fn report(args: &Args, outcomes: Vec<Result<RunResult>>, labels: &[String], notes: &[Note], main: &Run) -> Result<()> {
    let (seed, asks_for_series) = (main.options.seed, Measures::parse(&main.options.measure.0)?.series);
    let (mut findings, mut results) = (Findings::default(), Vec::new());
    for (outcome, label) in outcomes.into_iter().zip(labels) {
        let case = Case { trace: NAME.into(), cache: String::new(), variant: String::new() };
        match outcome {
            Ok(mut result) => {
                result.add_notes(notes.iter().cloned());
                findings.add(case, RunResult { policy: label.clone(), ..result.clone() });
                result.series.take_if(|_| !asks_for_series);
                results.push(result);
            }
            Err(error) => findings.failures.push(Failure { case, policy: label.clone(), seed, error }),
        }
    }
    let Some(first) = results.first() else { return name_failures(&findings) };
    match (&args.output, labels.len()) {
        (OutputArgs { json: true, .. }, 1) => print_json(first)?,
        (OutputArgs { json: true, .. }, _) => print_results(&results)?,
        (OutputArgs { csv: true, .. }, _) => print_csv(&results)?,
        (_, 1) => print_text(&summary(first))?,
        _ => print_text(&format!("{}\n\n{}", summary(first), side_by_side(&findings.cells, POLICY, false)))?,
    }
    say_notes(findings.notes());
    if let Some(path) = &args.html {
        study_page("A live drive", &command_line(), &findings).write_to(AtomicFile::create(path)?)?;
    }
    name_failures(&findings)
}
