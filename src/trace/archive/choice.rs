//! Which of an archive's members are read.

use std::fmt;

use super::joined;
use super::part::TraceMember;
use super::pattern::{Pattern, natural_order};
use super::walk::Contents;
use crate::base::{Error, Fact, Note, Result, Stop, excerpt, grouped, note};
use crate::collections::{sort, sort_by};
use crate::trace::format::Opened;
use crate::trace::options::Options;
use crate::trace::stream::Gauge;

/// The most members that a message lists.
const SHOWN: usize = 40;
/// The most members that are looked into when the user has named none.
const SEARCH_LIMIT: usize = 500;
const REMEDY: &str = "choose one with --member NAME, or several with a pattern such as --member '*.csv.gz'";

/// What the user has asked of an archive.
pub(in crate::trace) struct Wanted<'a> {
    /// The archive, as a command line would name it.
    pub archive: &'a str,
    pub patterns: &'a [Pattern],
    /// Several traces need no pattern, since they will be kept apart.
    pub takes_all: bool,
    pub options: &'a Options,
    pub stop: &'a Stop,
}

/// The members that make one trace.
pub(in crate::trace) struct Choice {
    archive: String,
    parts: Vec<TraceMember>,
    notes: Vec<Note>,
}

impl fmt::Debug for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.parts.iter().map(TraceMember::name)).finish()
    }
}

/// Such a file may quote rows of the traces beside it.
fn is_prose(part: &TraceMember) -> bool {
    let name = part.name().rsplit('/').next().unwrap_or_default().to_lowercase();
    name.ends_with(".md")
        || ["readme", "license", "licence", "copying", "disclaimer"].iter().any(|start| name.starts_with(start))
}

fn listed<'a>(parts: impl IntoIterator<Item = &'a TraceMember>, most: usize, separator: &str) -> String {
    let mut names: Vec<&str> = parts.into_iter().map(TraceMember::name).collect();
    sort_by(&mut names, |one, other| natural_order(one, other));
    let more = (names.len() > most).then(|| format!("and {} more", grouped((names.len() - most) as u64)));
    names.iter().take(most).map(|name| excerpt(name.as_bytes())).chain(more).collect::<Vec<_>>().join(separator)
}

fn refusal<'a>(cause: &str, parts: impl IntoIterator<Item = &'a TraceMember>) -> Error {
    Error::input(format!("{cause}:\n  {}", listed(parts, SHOWN, "\n  ")))
}

impl Choice {
    pub fn new(contents: Contents, wanted: &Wanted<'_>) -> Result<Self> {
        let Contents { members, mut notes } = contents;
        let (part_of, mut parts) = TraceMember::group(&members);
        // For each part, the first pattern that has it.
        let mut ranks = vec![wanted.patterns.is_empty().then_some(0); parts.len()];
        for (rank, pattern) in wanted.patterns.iter().enumerate() {
            let is_whole_path = members.iter().any(|member| member.name == pattern.text);
            let is_it = |name: &str| if is_whole_path { name == pattern.text } else { pattern.matches(name) };
            let mut matched: Vec<usize> =
                members.iter().zip(&part_of).filter(|(member, _)| is_it(&member.name)).map(|(_, &at)| at).collect();
            sort(&mut matched);
            matched.dedup();
            let text = excerpt(pattern.text.as_bytes());
            match matched.len() {
                0 if parts.is_empty() => return Err(Error::input(format!("it has no file that matches `{text}`"))),
                0 => return Err(refusal(&format!("none of its members matches `{text}`; they are"), &parts)),
                2.. if !pattern.has_wildcards() => {
                    let cause = format!("`{text}` names several of its members; give the whole path of one");
                    return Err(refusal(&cause, matched.iter().map(|&at| &parts[at])));
                }
                _ => matched.into_iter().for_each(|at| ranks[at] = ranks[at].or(Some(rank))),
            }
        }
        let count = parts.len();
        if count > SEARCH_LIMIT && wanted.patterns.is_empty() {
            return Err(refusal(&format!("it has {} files; {REMEDY}", grouped(count as u64)), &parts));
        }
        let is_alone = ranks.iter().flatten().count() == 1;
        let (mut traces, mut others) = (Vec::new(), Vec::new());
        for (mut part, rank) in parts.drain(..).zip(ranks).filter_map(|(part, rank)| Some((part, rank?))) {
            wanted.stop.check()?;
            let is_named = wanted.patterns.get(rank).is_some_and(|pattern| !pattern.has_wildcards());
            // A member that the user has named is read whatever it is, but a join needs its start.
            let is_trace = !is_alone && (is_named || !is_prose(&part)) && part.probe(wanted.options);
            if is_trace || is_alone || is_named {
                traces.push((rank, part));
            } else {
                others.push(part);
            }
        }
        sort_by(&mut traces, |(one_rank, one), (other_rank, other)| {
            one_rank.cmp(other_rank).then_with(|| natural_order(one.name(), other.name()))
        });
        let mut parts: Vec<TraceMember> = traces.into_iter().map(|(_, part)| part).collect();
        // A lone file that may be a trace says best why it is not.
        if parts.is_empty() && others.iter().filter(|part| !is_prose(part)).count() == 1 {
            parts.extend(others.extract_if(.., |part| !is_prose(part)));
        }
        match &parts[..] {
            [] if others.is_empty() => {
                let cause = notes.last().map_or("it is an archive with no file in it".into(), Note::to_string);
                return Err(Error::input(cause));
            }
            [] => {
                return Err(refusal(
                    "none of these members is in a known trace format; --member NAME shows why",
                    &others,
                ));
            }
            [_, _, ..] if wanted.patterns.is_empty() && !wanted.takes_all => {
                return Err(refusal(&format!("it holds {} traces; {REMEDY}", parts.len()), &parts));
            }
            [only] if count > 1 && wanted.patterns.is_empty() => {
                notes.push(note!("member-chosen", "its member `{member}` was read", member = only.name()))
            }
            _ => {}
        }
        others.retain(|part| !is_prose(part));
        notes.extend((!others.is_empty()).then(|| {
            let names: Vec<_> = others.iter().take(5).map(|part| part.name()).collect();
            let members = Fact::new(names, listed(&others, 5, ", "));
            note!(
                "members-left-out",
                "these members have no requests in a known format, and were left out: {members}",
                members
            )
        }));
        Ok(Self { archive: wanted.archive.into(), parts, notes })
    }

    pub fn is_one_member(&self) -> bool {
        self.parts.len() == 1
    }

    /// Each member by itself, with its path through the archive.
    pub fn apart(&self) -> impl Iterator<Item = (String, Self)> {
        self.parts.iter().enumerate().map(|(index, part)| {
            let notes = if index == 0 { self.notes.clone() } else { Vec::new() };
            let path = format!("{}/{}", self.archive.trim_end_matches('/'), part.name());
            (path, Self { archive: self.archive.clone(), parts: vec![part.clone()], notes })
        })
    }

    /// As many bytes as reading it adds to the gauge.
    pub fn bytes(&self) -> u64 {
        self.parts.iter().map(|part| part.member.extent.length).fold(0, u64::saturating_add)
    }

    pub fn open(&self, options: &Options, gauge: &Gauge) -> Result<Opened> {
        let mut opened = match &self.parts[..] {
            [only] => only.open(&self.archive, options, gauge)?,
            parts => joined::open(&self.archive, parts, options, gauge)?,
        };
        opened.notes.splice(0..0, self.notes.iter().cloned());
        Ok(opened)
    }
}
