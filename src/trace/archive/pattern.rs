//! The names and patterns that choose members.

use std::cmp::Ordering;
use std::path::Path;

use crate::trace::source::packing_of;

pub(in crate::trace) struct Pattern {
    pub text: String,
    wildcards: Option<glob::Pattern>,
}

pub(in crate::trace) fn has_archive_name(path: &Path) -> bool {
    let unpacked = if packing_of(path).is_some() { path.with_extension("") } else { path.into() };
    let ending = unpacked.extension().unwrap_or_default();
    ["tar", "zip", "tgz", "tbz2", "txz", "tzst"].iter().any(|known| ending.eq_ignore_ascii_case(known))
}

/// A path, and what is left of it after each of its folders.
fn tails(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| Some(path.split_once('/')?.1))
}

impl Pattern {
    pub fn new(text: &str) -> Self {
        let text = text.trim_start_matches("./").trim_start_matches('/');
        let wildcards = glob::Pattern::new(text).ok().filter(|_| text.contains(['*', '?', '[']));
        Self { text: text.into(), wildcards }
    }

    pub fn has_wildcards(&self) -> bool {
        self.wildcards.is_some()
    }

    /// `hm_1` and `hm_1.csv.gz` both name `MSR/hm_1.csv.gz`. To name an archive is to name all that is in it.
    pub fn matches(&self, path: &str) -> bool {
        let outer = path.match_indices('/').map(|(at, _)| &path[..at]);
        outer.filter(|outer| has_archive_name(Path::new(outer))).chain([path]).any(|path| self.names(path))
    }

    /// Whether it goes on into this archive, as `*.tar/hm_1` does.
    pub fn leads_into(&self, archive: &str) -> bool {
        let mut starts = self.text.match_indices('/').map(|(at, _)| Self::new(&self.text[..at]));
        has_archive_name(Path::new(archive)) && starts.any(|start| start.names(archive))
    }

    fn names(&self, path: &str) -> bool {
        tails(path).any(|tail| {
            let rest = tail.strip_prefix(&self.text);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.') && !rest.contains('/'))
                || self.wildcards.as_ref().is_some_and(|pattern| pattern.matches(tail))
        })
    }
}

/// The order in which `part2` comes before `part10`.
pub(super) fn natural_order(one: &str, other: &str) -> Ordering {
    fn key(name: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run))
    }
    key(one).cmp(key(other))
}
