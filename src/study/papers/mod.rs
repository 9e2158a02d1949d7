//! The five papers' experiments: their studies, figures and claims.

mod catalogue;
mod originals;

use std::path::Path;

pub(crate) use catalogue::PAPERS;
pub(crate) use originals::Sources;

use super::metric::Metric;
use super::{Findings, Study};
use crate::base::Result;

pub(crate) struct Paper {
    pub name: &'static str,
    /// The most requests of a stand-in, which keeps the whole within minutes.
    pub requests: u64,
    /// Each study's name and file. The first is run again with background write-back if a claim is about time.
    pub studies: &'static [(&'static str, &'static str)],
    pub figures: &'static [Figure],
    pub claims: &'static [Claim],
    pub remarks: &'static [&'static str],
}

pub(crate) struct Figure {
    pub name: &'static str,
    pub studies: &'static [&'static str],
    /// The only policy shown, if there is one.
    pub policy: Option<&'static str>,
    pub plot: Plot,
}

#[derive(Clone, Copy)]
pub(crate) enum Plot {
    Bars(Metric),
    /// Divided by this policy's.
    Relative(Metric, &'static str),
    OverSize(Metric),
    RequestSizes,
    Lists,
}

/// What a paper says of the first study.
pub(crate) struct Claim {
    pub metric: Metric,
    pub policy: &'static str,
    /// With a rival the figure is the change from it, in percent.
    pub rival: Option<&'static str>,
    pub claimed: Option<f64>,
}

pub(crate) const BACKGROUND: &str = "background";

impl Claim {
    /// The figure, and the number of cases behind it.
    pub fn measure(&self, findings: &Findings) -> Option<(f64, usize)> {
        if let Some(rival) = self.rival {
            return findings.change(self.metric, self.policy, rival);
        }
        let cases = findings.cells.iter().filter(|cell| cell.policy == self.policy && cell.mean(self.metric).is_some());
        Some((findings.level(self.metric, self.policy)?, cases.count()))
    }

    pub fn is_about_time(&self) -> bool {
        self.metric.name.ends_with("s)")
    }
}

impl Paper {
    /// By name, with stand-ins for traces.
    pub fn studies(&self) -> Result<Vec<(&'static str, Study)>> {
        let mut texts: Vec<_> = self.studies.iter().map(|&(name, text)| (name, text.to_owned())).collect();
        if self.claims.iter().any(Claim::is_about_time) {
            let first =
                self.studies[0].1.lines().filter(|line| !line.starts_with("measure")).collect::<Vec<_>>().join("\n");
            let table = if first.contains("[set]") { "" } else { "\n[set]\n" };
            texts.push((BACKGROUND, format!("{first}\n{table}cache.writeback = \"background\"\n")));
        }
        texts.into_iter().map(|(name, text)| Ok((name, Study::parse(name, text, Path::new(""))?))).collect()
    }
}
