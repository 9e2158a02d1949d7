//! Tries a part on seeded random drives and workloads, and shrinks the first case that it fails.

use crate::base::{Error, ErrorKind, Random, Result, unknown};
use crate::config::{Kind, Registry, Spec};
use crate::device::Device;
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
/// Each case takes one of each line's choices, of which one may be to set nothing.
const CHOICES: [&str; 13] = [
    "cache.size=4KiB|cache.size=20KiB|cache.size=64KiB|cache.size=256KiB",
    "|cache.writeback=background",
    "||cache.protected=false",
    "||cache.reads=allocate",
    "|||cache.prefetch=sequential",
    "|ftl.precondition=full|ftl.precondition=steady|ftl.precondition=steady",
    "|ftl.gc_unit=superblock",
    "|ftl.gc_stream=separate|ftl.placement=dac",
    "|||ftl.mapping=dftl",
    "ftl.map_cache=512B|ftl.map_cache=8KiB",
    "|||ftl.wear_leveling=static ftl.wear_gap=1",
    "|||ftl.slc_size=64KiB",
    "|host.replay=closed-loop",
];

#[derive(Clone)]
struct Case {
    settings: Vec<String>,
    scheme: String,
    /// The setting that names the part, if one does.
    choice: Option<String>,
    requests: u64,
    seed: u64,
}

impl Case {
    fn draw(kind: Kind, part: &str, seed: u64) -> Self {
        let mut random = Random::new(seed, "trial");
        let mut pick = |line: &'static str| line.split('|').nth(random.below(line.split('|').count() as u64) as usize);
        let chosen: Vec<&str> = CHOICES.iter().filter_map(|line| pick(line)).collect();
        let is_free = |setting: &&str| kind.setting().is_none_or(|key| !setting.starts_with(&format!("{key}=")));
        let settings = [SMALL].iter().chain(&chosen).flat_map(|line| line.split_whitespace()).filter(is_free);
        let scheme = match kind {
            Kind::Policy => pick("|||size+").unwrap_or_default().to_owned() + part,
            Kind::Admission | Kind::Remapping => part.to_owned() + pick("+lru|+arc|+req-block").unwrap_or_default(),
            Kind::Prefetcher => pick("lru|arc|req-block").unwrap_or_default().into(),
            _ => pick("lru|none|req-block").unwrap_or_default().into(),
        };
        let choice = kind.setting().map(|key| format!("{key}={part}"));
        Self { settings: settings.map(String::from).collect(), scheme, choice, requests: REQUESTS, seed }
    }

    fn workload(&self) -> String {
        format!("synth:stress:requests={}:footprint={FOOTPRINT}:rate=40:seed={}", self.requests, self.seed)
    }

    fn command(&self) -> String {
        let settings: String =
            self.settings.iter().chain(&self.choice).map(|setting| format!(" --set {setting}")).collect();
        format!("nandlab run {} --device {DEVICE} --policy {}{settings} --check", self.workload(), self.scheme)
    }

    fn execute(&self, registry: &Registry) -> Result<RunResult> {
        let base = Run::new(Trace::new(self.workload())).device(Device::load_with(DEVICE, registry)?);
        let mut pairs = self.settings.iter().chain(&self.choice).filter_map(|setting| setting.split_once('='));
        let mut run = pairs.try_fold(base, |run, (key, value)| run.set(key, value))?.policy(&self.scheme).check(true);
        run.has_spare_core = false;
        run.execute_catching().map(|result| RunResult { runtime: Default::default(), ..result })
    }

    /// An error of the kind `Settings` means that the part does not take such a drive.
    fn attempt(&self, registry: &Registry) -> Result<()> {
        if self.execute(registry)? == self.execute(registry)? {
            return Ok(());
        }
        Err(Error::simulation(
            "two runs gave different results; a part must draw random numbers from the run's seed, and keep nothing \
             from one run to the next",
        ))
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
    let name = part.split(':').next().unwrap_or_default().trim();
    let mut named: Vec<&Spec> = registry.specs().filter(|spec| spec.name.eq_ignore_ascii_case(name)).collect();
    let has_own = named.iter().any(|spec| !spec.is_built_in);
    named.retain(|spec| spec.is_built_in != has_own);
    if named.is_empty() {
        let cause = unknown("part", name, registry.specs().map(Spec::name));
        return Err(Error::settings(cause + " A part in Python needs --plugin FILE.py"));
    }
    let of_kind = |kind: Kind| {
        // No drive would mend a faulty parameter.
        registry.choose(kind, part).map_err(Error::settings)?;
        let (mut passed, mut refusal) = (0, None);
        for case in (1..=MOST_DRAWS).map(|seed| Case::draw(kind, part, seed)) {
            match case.attempt(registry) {
                Ok(()) if passed + 1 == CASES => return Ok((kind, CASES)),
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
        refusal.filter(|_| passed == 0).map_or(Ok((kind, passed)), Err)
    };
    named.into_iter().map(|spec| of_kind(spec.kind)).collect()
}
