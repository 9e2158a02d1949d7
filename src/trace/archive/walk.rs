//! Finds every file of an archive, through any archives inside it, or the matching files of a folder.

use std::io;
use std::path::Path;

use foldhash::HashSet;

use super::extent::Extent;
use super::listing::{Listing, Member};
use super::pattern::{Pattern, has_archive_name};
use super::{tar, zip};
use crate::base::{Note, Stop};
use crate::collections::sort;
use crate::trace::source::{Archive, Content, MOST_LAYERS, too_deep};
use crate::trace::stream::Gauge;

const INNER_ARCHIVE_LIMIT: usize = 100;

pub(in crate::trace) struct Contents {
    /// In the order in which they are stored.
    pub members: Vec<Member>,
    pub notes: Vec<Note>,
}

/// What macOS adds beside each file.
fn is_debris(name: &str) -> bool {
    name.split('/').any(|part| part.starts_with("._") || matches!(part, "__MACOSX" | ".DS_Store"))
}

struct Walk {
    listing: Listing,
    archives: usize,
    found: Vec<Member>,
}

impl Walk {
    /// Adds a file, or if it is an archive, its members.
    fn enter(&mut self, file: Member, depth: usize) -> io::Result<()> {
        let content = Content::open(Box::new(file.extent.reader()), &Gauge::default());
        let kind = content.as_ref().ok().and_then(Content::archive);
        let Some(kind) = kind else {
            // Its fault is told if it is read.
            self.found.push(file);
            return Ok(());
        };
        self.archives += 1;
        if depth == MOST_LAYERS {
            return Err(too_deep());
        }
        if self.archives > INNER_ARCHIVE_LIMIT + 1 {
            let fault = format!("it holds over the limit of {INNER_ARCHIVE_LIMIT} other archives; unpack it first");
            return Err(io::Error::other(fault));
        }
        let (Member { name: outer, extent }, content) = (file, content?);
        let archive = if extent.can_seek() && !content.was_compressed {
            extent
        } else {
            let reopen = move || Content::open(Box::new(extent.reader()), &Gauge::default()).map(Content::into_stream);
            Extent::unpacked(Box::new(reopen), Some(content.into_stream()), u64::MAX)
        };
        let mut members = match kind {
            Archive::Tar => tar::list(&archive, &mut self.listing)?,
            Archive::Zip => zip::list(&archive, &mut self.listing)?,
        };
        members.retain(|member| member.extent.length > 0 && !is_debris(&member.name));
        let is_alone = members.len() == 1;
        for mut member in members {
            member.name = if outer.is_empty() { member.name } else { format!("{outer}/{}", member.name) };
            if is_alone || has_archive_name(Path::new(&member.name)) {
                self.enter(member, depth + 1)?;
            } else {
                self.found.push(member);
            }
        }
        Ok(())
    }
}

impl Contents {
    /// `name` goes before the names of its members, unless it is empty.
    pub fn of_archive(name: &str, extent: Extent, stop: &Stop) -> io::Result<Self> {
        let mut walk = Walk { listing: Listing::new(extent.length, stop), archives: 0, found: Vec::new() };
        walk.enter(Member { name: name.into(), extent }, 0)?;
        // A file that was added to a tar archive again replaces the earlier one.
        let mut names = HashSet::default();
        let mut members: Vec<Member> =
            walk.found.into_iter().rev().filter(|member| names.insert(member.name.clone())).collect();
        members.reverse();
        Ok(Self { members, notes: walk.listing.notes })
    }

    pub fn of_folder(folder: &Path, patterns: &[Pattern], stop: &Stop) -> io::Result<Self> {
        let mut all = Self { members: Vec::new(), notes: Vec::new() };
        for name in matching_files(folder, patterns)? {
            let extent = Extent::file(folder.join(&name))?;
            if has_archive_name(Path::new(&name)) {
                let inner = Self::of_archive(&name, extent, stop)
                    .map_err(|cause| io::Error::other(format!("{name}: {cause}")))?;
                all.members.extend(inner.members);
                all.notes.extend(inner.notes);
            } else {
                all.members.push(Member { name, extent });
            }
        }
        Ok(all)
    }
}

/// Like a shell, it looks only as deep as a pattern has folders.
pub(in crate::trace) fn matching_files(folder: &Path, patterns: &[Pattern]) -> io::Result<Vec<String>> {
    let depth = patterns.iter().map(|pattern| pattern.text.split('/').count()).max().unwrap_or(1);
    let (mut folders, mut files) = (vec![(String::new(), depth)], Vec::new());
    while let Some((inner, depth)) = folders.pop() {
        for entry in folder.join(&inner).read_dir()? {
            let entry = entry?;
            let (name, path) = (format!("{inner}{}", entry.file_name().to_string_lossy()), entry.path());
            let is_wanted = patterns.iter().any(|pattern| pattern.matches(&name) || pattern.leads_into(&name));
            if path.is_dir() && depth > 1 {
                folders.push((name + "/", depth - 1));
            } else if is_wanted && path.is_file() && !is_debris(&name) {
                files.push(name);
            }
        }
    }
    sort(&mut files);
    Ok(files)
}
