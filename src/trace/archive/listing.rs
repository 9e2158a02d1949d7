//! The files found in an archive, and the limits that keep the search short.

use std::io;

use super::extent::Extent;
use crate::base::{Note, Stop, excerpt, grouped, note};

/// A month of SYSTOR has about 4,000.
const ENTRY_LIMIT: u64 = 20_000;
const NAME_LIMIT: usize = 4096;
/// What is kept in memory, of files that could otherwise be reached only by unpacking all before them again.
const MEMORY_LIMIT: u64 = 256 << 20;
/// A listing may unpack this many times the archive's size, or else [`MEMORY_LIMIT`].
const EXPANSION_LIMIT: u64 = 1000;

#[derive(Clone)]
pub(in crate::trace) struct Member {
    /// Its path, through any inner archives.
    pub name: String,
    pub extent: Extent,
}

pub(super) struct Listing {
    pub notes: Vec<Note>,
    entries: u64,
    pub memory_left: u64,
    unpacking_left: u64,
    stop: Stop,
}

impl Listing {
    pub fn new(archive_bytes: u64, stop: &Stop) -> Self {
        let unpacking_left = archive_bytes.saturating_mul(EXPANSION_LIMIT).max(MEMORY_LIMIT);
        Self { notes: Vec::new(), entries: 0, memory_left: MEMORY_LIMIT, unpacking_left, stop: stop.clone() }
    }

    /// Counts an entry of any kind, and returns its path in plain form.
    pub fn admit(&mut self, path: &[u8]) -> io::Result<String> {
        self.entries += 1;
        let text = String::from_utf8_lossy(path).replace(char::is_control, "?");
        let parts: Vec<&str> = text.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")).collect();
        let fault = match () {
            _ if self.entries > ENTRY_LIMIT => {
                format!("it has over the limit of {} members; unpack the ones that you need", grouped(ENTRY_LIMIT))
            }
            _ if path.len() > NAME_LIMIT => "a member's name is over the limit of 4,096 bytes".into(),
            _ if parts.contains(&"..") => {
                format!("its member `{}` climbs out of the archive, so it was refused; do not unpack it", excerpt(path))
            }
            _ => return Ok(parts.join("/")),
        };
        Err(io::Error::other(fault))
    }

    pub fn leave_out(&mut self, name: &str, what: &str) {
        let note = note!("member-unreadable", "`{member}` is a {what}, and was left out", member = name, what)
            .advice("unpack the archive to read it");
        self.notes.extend((self.notes.len() < 10).then_some(note));
    }

    pub fn count_unpacked(&mut self, bytes: u64) -> io::Result<()> {
        self.stop.check().map_err(io::Error::other)?;
        self.unpacking_left = self.unpacking_left.checked_sub(bytes).ok_or_else(|| {
            io::Error::other(format!("it unpacks to over the limit of {} times its size", grouped(EXPANSION_LIMIT)))
        })?;
        Ok(())
    }
}
