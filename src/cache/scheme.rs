//! A scheme such as `cac+procache:p=0.2+arc`, parsed and built.

use std::fmt;

use super::measure::Measured;
use super::remap::Remapper;
use super::viewing::Viewing;
use super::{AnyPolicy, Cache, Shape};
use crate::base::{Error, Note, Result, note};
use crate::collections::sort_by_key;
use crate::config::{Handle, Kind, Part, Registry};

#[derive(Clone)]
pub(crate) struct Scheme {
    /// In the order in which a write meets them, so the last is the policy.
    pub stages: Vec<Part>,
}

impl Scheme {
    pub fn parse(text: &str, registry: &Registry) -> Result<Self> {
        let stage = |text| registry.choose(Kind::Policy, text).map_err(Error::settings);
        let mut stages = text.split('+').map(stage).collect::<Result<Vec<_>>>()?;
        if stages.iter().all(|stage| stage.spec.kind != Kind::Policy) {
            stages.push(stage("lru")?);
        }
        sort_by_key(&mut stages, |stage| stage.spec.kind);
        if let Some(pair) = stages.windows(2).find(|pair| pair[0].spec.kind == pair[1].spec.kind) {
            return Err(Error::settings(format!(
                "`{text}` has more than one {} stage; to compare them, separate them with commas",
                pair[0].spec.kind.name()
            )));
        }
        let scheme = Self { stages };
        if !scheme.has_cache() && scheme.stages.len() > 1 {
            return Err(Error::settings(format!(
                "`{text}` puts a stage before `none`, which has no cache for it; name a policy"
            )));
        }
        Ok(scheme)
    }

    fn stage(&self, kind: Kind) -> Option<&Part> {
        self.stages.iter().find(|stage| stage.spec.kind == kind)
    }

    pub fn has_cache(&self) -> bool {
        self.stage(Kind::Policy).is_some_and(Part::builds)
    }

    /// The cache, if the drive has one, and a note if LRU stands in for the policy.
    pub fn build(&self, shape: Shape, run: &Handle) -> (Option<Box<Cache>>, Option<Note>) {
        let policy = &self.stages[self.stages.len() - 1];
        let unfit =
            policy.spec.unfit.as_ref().and_then(|unfit| unfit.call::<_, Option<String>>(&policy.setup(shape, run)));
        let stand_in = unfit.as_ref().map(|_| Registry::built_in(Kind::Policy, "lru"));
        let policy = stand_in.as_ref().unwrap_or(policy);
        let cache = policy.build(shape, run).map(|mut built: Box<dyn AnyPolicy>| {
            if run.has_viewer(&[Kind::Policy]) {
                built = Box::new(Viewing(built));
            }
            if shape.measures.watch_the_cache() {
                built = Box::new(Measured::new(built, shape.measures));
            }
            let mut cache = Cache::new(built, &policy.setup(shape, run));
            let remapper = |stage: &Part| Box::new(Remapper::new(stage.setup(shape, run).switch("atomic")));
            cache.remapper = self.stage(Kind::Remapping).map(remapper);
            cache.admission = self.stage(Kind::Admission).and_then(|stage| stage.build(shape, run));
            Box::new(cache)
        });
        (cache, unfit.map(|reason| note!("lru-stood-in", "{reason}", reason)))
    }
}

/// The scheme with every stage and parameter spelt out.
impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.stages.iter().map(Part::to_string).collect::<Vec<_>>().join("+"))
    }
}
