//! Tries parts on seeded random drives and workloads, and shrinks the first case that it fails.

use crate::base::{Error, ErrorKind, Random, Result, note_kind, unknown};
use crate::config::{Kind, Registry, Spec};
use crate::device::Device;
use crate::files::shell_word;
use crate::run::{Run, RunResult};
use crate::trace::Trace;

const CASES: u64 = 40;
/// A part refuses the drives that it cannot work on, and so more are drawn, up to this many.
const MOST_DRAWS: u64 = 20_000;
const REQUESTS: u64 = 600;
const DEVICE: &str = "req-block";
/// A drive of 2.8 MiB that soon collects, and what the workload covers of it.
const SMALL: &str =
    "flash.channels=2 flash.chips_per_channel=1 flash.blocks_per_plane=64 flash.pages_per_block=8 ftl.spare=0.3";
const FOOTPRINT: &str = "2MiB";
/// For a map cache, one case in so many has a larger drive, footprint and count of requests. It then changes more entries
/// than the map cache can hold.
const WIDE_ONE_IN: u64 = 8;
const WIDE: (&str, &str, u64) = ("flash.blocks_per_plane=512", "16MiB", 8 * REQUESTS);
/// Each case takes one of each line's choices, of which one may be to set nothing.
const CHOICES: [&str; 15] = [
    "cache.size=4KiB|cache.size=20KiB|cache.size=64KiB|cache.size=256KiB",
    "|cache.writeback=background",
    "||cache.protected=false",
    "||cache.reads=allocate",
    "|||cache.prefetch=sequential",
    "|ftl.precondition=full|ftl.precondition=steady|ftl.precondition=steady",
    "||ftl.gc_unit=superblock|ftl.gc_unit=die",
    "|ftl.gc_stream=separate|ftl.placement=dac",
    "|||ftl.mapping=dftl",
    "ftl.map_cache=512B|ftl.map_cache=8KiB",
    "|||ftl.wear_leveling=static ftl.wear_gap=1",
    "|||ftl.slc_size=64KiB",
    "|host.replay=closed-loop",
    "||||cache.dirty_limit=12KiB",
    "||||ftl.invalidate=on-write",
];
/// An SLC manager's cases also take one of each of these.
const SLC_CHOICES: [&str; 4] =
    ["ftl.slc_size=32KiB|ftl.slc_size=96KiB", "|ftl.slc_max=256KiB", "|ftl.slc_fold=idle", "||ftl.slc_full=direct"];

/// A part that is tried, as `mine:window=4`.
#[derive(Clone, Copy)]
pub(crate) struct Tried<'a> {
    pub kind: Kind,
    pub text: &'a str,
}

#[derive(Clone)]
struct Case {
    settings: Vec<String>,
    scheme: String,
    /// The settings that the user gave, and those that name the parts. Shrinking keeps them.
    fixed: Vec<String>,
    footprint: &'static str,
    requests: u64,
    seed: u64,
}

fn key_of(setting: &str) -> &str {
    setting.split_once('=').map_or(setting, |(key, _)| key.trim())
}

impl Case {
    /// No two of the `parts` are of one kind.
    fn draw(parts: &[Tried<'_>], given: &[String], seed: u64) -> Self {
        let mut random = Random::new(seed, "trial");
        let mut pick = |line: &'static str| {
            line.split('|').nth(random.below(line.split('|').count() as u64) as usize).unwrap_or_default()
        };
        let has = |kind: Kind| parts.iter().any(|part| part.kind == kind);
        let mut lines: Vec<&str> = std::iter::once(SMALL).chain(CHOICES.map(&mut pick)).collect();
        let is_wide = has(Kind::MapCache) && seed.is_multiple_of(WIDE_ONE_IN);
        let (larger, footprint, requests) = if is_wide { WIDE } else { ("", FOOTPRINT, REQUESTS) };
        lines.push(larger);
        if has(Kind::SlcManager) {
            lines.extend(SLC_CHOICES.map(&mut pick));
        }
        let naming = parts.iter().filter_map(|part| Some(format!("{}={}", part.kind.setting()?, part.text)));
        let fixed: Vec<String> = given.iter().cloned().chain(naming).collect();
        let mut settings: Vec<String> = Vec::new();
        for setting in lines.iter().flat_map(|line| line.split_whitespace()) {
            settings.retain(|earlier| key_of(earlier) != key_of(setting));
            settings.push(setting.into());
        }
        settings.retain(|setting| fixed.iter().all(|own| !key_of(own).eq_ignore_ascii_case(key_of(setting))));
        let mut stages: Vec<&str> =
            parts.iter().filter(|part| part.kind.setting().is_none()).map(|part| part.text).collect();
        let other_stage = match (has(Kind::Policy), has(Kind::Admission)) {
            (true, true) => "",
            (true, false) => pick("|||size"),
            _ if !stages.is_empty() || has(Kind::Prefetcher) => pick("lru|arc|req-block"),
            _ => pick("lru|none|req-block"),
        };
        stages.extend(Some(other_stage).filter(|stage| !stage.is_empty()));
        Self { settings, scheme: stages.join("+"), fixed, footprint, requests, seed }
    }

    fn workload(&self) -> String {
        format!("synth:stress:requests={}:footprint={}:rate=40:seed={}", self.requests, self.footprint, self.seed)
    }

    fn command(&self) -> String {
        let settings: String =
            self.settings.iter().chain(&self.fixed).map(|setting| format!(" --set {}", shell_word(setting))).collect();
        format!("nandlab run {} --device {DEVICE} --policy {}{settings} --check", self.workload(), self.scheme)
    }

    fn execute(&self, registry: &Registry) -> Result<RunResult> {
        let base = Run::new(Trace::new(self.workload())).device(Device::load_with(DEVICE, registry)?);
        let mut settings = self.settings.iter().chain(&self.fixed);
        let mut run =
            settings.try_fold(base, |run, setting| run.with("set", setting))?.policy(&self.scheme).check(true);
        run.has_spare_core = false;
        let result = run.execute_catching()?;
        if let Some((sentence, _)) = result.notes_with_facts().find(|(_, note)| note.kind == note_kind::UNSAVED_MAP) {
            return Err(Error::simulation(sentence));
        }
        Ok(RunResult { runtime: Default::default(), ..result })
    }

    /// An error of the kind `Settings` means that the part does not take such a drive.
    fn attempt(&self, registry: &Registry) -> Result<()> {
        let (first, second) = (self.execute(registry)?, self.execute(registry)?);
        if first == second {
            return Ok(());
        }
        let warnings = second.notes_with_facts().filter(|(_, note)| note.kind == note_kind::PART_WARNING);
        Err(Error::simulation(format!(
            "two runs gave different results; a part must draw random numbers from the run's seed, and keep nothing \
             from one run to the next{}",
            warnings.map(|(sentence, _)| format!("; {sentence}")).collect::<String>()
        )))
    }

    /// The same fault or another, with as few requests and settings as show one.
    fn shrunk(mut self, mut fault: Error, registry: &Registry) -> (Self, Error) {
        let mut adopt = |case: &mut Self, smaller: Self| match smaller.attempt(registry) {
            Err(error) if error.kind() == ErrorKind::Simulation => {
                (*case, fault) = (smaller, error);
                true
            }
            _ => false,
        };
        for at in (0..self.settings.len()).rev() {
            let mut smaller = self.clone();
            smaller.settings.remove(at);
            adopt(&mut self, smaller);
        }
        let mut passing = 0;
        while passing + 1 < self.requests {
            let smaller = Self { requests: passing.midpoint(self.requests), ..self.clone() };
            let requests = smaller.requests;
            passing = if adopt(&mut self, smaller) { passing } else { requests };
        }
        (self, fault)
    }
}

/// Runs a part of `registry`, such as `mine:window=4`, on seeded random drives and workloads under the data check, and
/// each twice to see that it repeats. It draws until 40 cases suit the part, or it has drawn 20,000.
///
/// Returns the cases that ran, for each kind that has a part of that name. A failure has the broken rule, and in its
/// last line the smallest command that shows it.
pub fn test_part(registry: &Registry, part: &str) -> Result<Vec<(Kind, u64)>> {
    let groups = groups_of(registry, &[part])?;
    groups.iter().map(|group| Ok((group[0].kind, test_together(registry, group, &[])?))).collect()
}

/// Each part that has the name in `text`. Those of one's own come before the built-in ones.
fn named<'a>(registry: &Registry, text: &'a str) -> Result<Vec<Tried<'a>>> {
    let name = text.split(':').next().unwrap_or_default().trim();
    let mut named: Vec<&Spec> = registry.specs().filter(|spec| spec.name.eq_ignore_ascii_case(name)).collect();
    let has_own = named.iter().any(|spec| !spec.is_built_in);
    named.retain(|spec| spec.is_built_in != has_own);
    if named.is_empty() {
        let cause = unknown("part", name, registry.specs().map(Spec::name));
        return Err(Error::settings(cause + " A part in Python needs --plugin FILE.py"));
    }
    // No drive would mend a faulty parameter.
    let tried = |spec: &Spec| registry.choose(spec.kind, text).map(|_| Tried { kind: spec.kind, text });
    named.into_iter().map(|spec| tried(spec).map_err(Error::settings)).collect()
}

/// The parts that run together. Those of one name run apart, unless others are named too. Those of one kind take turns.
pub(crate) fn groups_of<'a>(registry: &Registry, texts: &[&'a str]) -> Result<Vec<Vec<Tried<'a>>>> {
    let parts = texts.iter().map(|text| named(registry, text)).collect::<Result<Vec<_>>>()?.concat();
    if texts.len() == 1 {
        return Ok(parts.into_iter().map(|part| vec![part]).collect());
    }
    let of_kind = |&kind: &Kind| Vec::from_iter(parts.iter().copied().filter(|part| part.kind == kind));
    let by_kind: Vec<_> = Kind::ALL.iter().map(of_kind).filter(|parts| !parts.is_empty()).collect();
    let turns = by_kind.iter().map(Vec::len).max().unwrap_or(0);
    Ok((0..turns).map(|turn| by_kind.iter().map(|parts| parts[turn % parts.len()]).collect()).collect())
}

/// Every case has the `given` settings, each as `KEY=VALUE`. Returns how many ran.
pub(crate) fn test_together(registry: &Registry, parts: &[Tried<'_>], given: &[String]) -> Result<u64> {
    let base = Run::new(Trace::from_requests("none", [])).registry(registry.clone());
    given.iter().try_fold(base, |run, setting| run.with("set", setting)).map(drop)?;
    let (mut passed, mut refusal) = (0, None);
    for case in (1..=MOST_DRAWS).map(|seed| Case::draw(parts, given, seed)) {
        match case.attempt(registry) {
            Ok(()) if passed + 1 == CASES => return Ok(CASES),
            Ok(()) => passed += 1,
            Err(error) if error.kind() == ErrorKind::Settings => refusal = refusal.or(Some(error)),
            Err(error) => {
                let (case, fault) = case.shrunk(error, registry);
                return Err(Error::simulation(format!(
                    "{fault}\nThe smallest case that shows it:\n  {}",
                    case.command()
                )));
            }
        }
    }
    refusal.filter(|_| passed == 0).map_or(Ok(passed), Err)
}
