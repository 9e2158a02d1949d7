//! The five papers' experiments: their studies, figures and claims.

mod cac;
mod claim;
mod experiment;
mod originals;
mod procache;
mod replace_block;
mod req_block;
mod vs_batch;

pub(crate) use claim::{Claim, Measured, RULE, Says};
pub(crate) use experiment::{Experiment, Outcomes, background_of};
pub(crate) use originals::Sources;

use super::metric::Metric;

pub(crate) const PAPERS: [Paper; 5] =
    [req_block::PAPER, vs_batch::PAPER, procache::PAPER, cac::PAPER, replace_block::PAPER];

pub(crate) struct Paper {
    pub name: &'static str,
    pub experiments: &'static [Experiment],
    /// Long schemes, and what the claims and figures call them.
    pub short_names: &'static [(&'static str, &'static str)],
    pub figures: &'static [Figure],
    pub claims: &'static [&'static [Claim]],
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
    Bars(Metric<'static>),
    /// Divided by this policy's.
    Relative(Metric<'static>, &'static str),
    OverSize(Metric<'static>),
    RequestSizes,
    Lists,
}

/// What a paper's file imports.
mod prelude {
    pub(super) use super::Plot::{self, Bars, Lists, OverSize, Relative, RequestSizes};
    pub(super) use super::Says::{Between, Change, Higher, Level, Lower};
    pub(super) use super::claim::{against, claim};
    pub(super) use super::experiment::experiment;
    pub(super) use super::{Claim, Figure, Paper};
    pub(super) use crate::study::metric::*;

    pub(super) const MAIN: &[&str] = &["main"];
    pub(super) const BACKGROUND: &[&str] = &["background"];
    pub(super) const WITH_BACKGROUND: &str = "With background write-back";

    pub(super) const fn figure(name: &'static str, studies: &'static [&'static str], plot: Plot) -> Figure {
        Figure { name, studies, policy: None, plot }
    }

    pub(super) const fn of_one(name: &'static str, policy: &'static str, plot: Plot) -> Figure {
        Figure { name, studies: MAIN, policy: Some(policy), plot }
    }
}
