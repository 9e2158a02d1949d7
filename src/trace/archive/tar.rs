//! Lists a tar archive.

use std::cell::{Cell, RefCell};
use std::io::{self, Read, Seek, SeekFrom};

use super::extent::{Extent, ExtentReader};
use super::listing::{Listing, Member};
use crate::base::note;
use crate::trace::number::digits;

/// The most bytes that describe one member. The `tar` crate would hold any number in memory.
const DESCRIPTION_LIMIT: u64 = 1 << 20;
/// In a compressed archive, a member up to this size is kept as it goes by.
const SMALL_BYTES: u64 = 64 << 10;

const BLOCK_BYTES: u64 = 512;

/// The archive as the `tar` crate reads it, within our limits.
struct Guarded<'a> {
    reader: RefCell<ExtentReader>,
    can_seek: bool,
    listing: RefCell<&'a mut Listing>,
    allowance: Cell<u64>,
    has_ended: Cell<bool>,
    /// An error arose beneath the crate, and says what it means already.
    has_failed: Cell<bool>,
}

impl Guarded<'_> {
    fn watch<T>(&self, outcome: io::Result<T>) -> io::Result<T> {
        outcome.inspect_err(|_| self.has_failed.set(true))
    }

    fn pass_over(&self, mut bytes: u64) -> io::Result<()> {
        while bytes > 0 {
            let passed = io::copy(&mut self.reader.borrow_mut().by_ref().take(bytes.min(1 << 20)), &mut io::sink())?;
            self.listing.borrow_mut().count_unpacked(passed)?;
            bytes = if passed == 0 { 0 } else { bytes - passed };
        }
        Ok(())
    }
}

impl Read for &Guarded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.watch(self.reader.borrow_mut().read(buffer))?;
        self.has_ended.set(count == 0 && !buffer.is_empty());
        let left = self.allowance.get().checked_sub(count as u64);
        let too_long = || io::Error::other("the description of a member is over the limit of 1 MiB");
        self.allowance.set(self.watch(left.ok_or_else(too_long))?);
        self.watch(self.listing.borrow_mut().count_unpacked(count as u64)).map(|()| count)
    }
}

impl Seek for &Guarded<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let from = self.reader.borrow_mut().stream_position()?;
        match to {
            SeekFrom::Current(bytes @ 0..) if !self.can_seek => {
                self.watch(self.pass_over(bytes as u64))?;
                self.reader.borrow_mut().seek(SeekFrom::Start(from.saturating_add(bytes as u64)))
            }
            _ => self.reader.borrow_mut().seek(to),
        }
    }
}

pub(super) fn list(archive: &Extent, listing: &mut Listing) -> io::Result<Vec<Member>> {
    // The crate cannot read a label's header, which has no size.
    let mut start = Vec::new();
    archive.reader().take(BLOCK_BYTES).read_to_end(&mut start)?;
    let archive = &archive.part(if start.get(156) == Some(&b'V') { BLOCK_BYTES } else { 0 }, u64::MAX);
    let guarded = Guarded {
        reader: RefCell::new(archive.reader()),
        can_seek: archive.can_seek(),
        listing: RefCell::new(listing),
        allowance: Cell::new(DESCRIPTION_LIMIT),
        has_ended: Cell::new(false),
        has_failed: Cell::new(false),
    };
    let mut members = Vec::new();
    match gather(archive, &guarded, &mut members) {
        Err(cause) if guarded.has_failed.get() => return Err(cause),
        // `head` of a large archive is a common way to make a sample.
        _ if guarded.has_ended.get() => {
            guarded.listing.borrow_mut().notes.extend(members.last().map(|last: &Member| {
                note!(
                    "archive-cut-short",
                    "the tar archive ends inside `{member}` or just after it; what comes before was read",
                    member = &last.name
                )
            }))
        }
        // The crate's own words may quote the damaged bytes.
        Err(_) => {
            let place = members.last().map_or("at its start".into(), |last| format!("after `{}`", last.name));
            return Err(io::Error::other(format!("its tar archive is damaged {place}; fetch it again")));
        }
        // Reading on lets the decompressor check its sum.
        Ok(()) if !guarded.can_seek => guarded.pass_over(u64::MAX)?,
        Ok(()) => {}
    }
    guarded.reader.into_inner().close();
    Ok(members)
}

fn extension(entry: &mut tar::Entry<'_, impl Read>, key: &str) -> Option<Vec<u8>> {
    let mut extensions = entry.pax_extensions().ok()??.flatten();
    extensions.find(|extension| extension.key() == Ok(key)).map(|extension| extension.value_bytes().into())
}

/// A sparse file from its POSIX form: lines with the number of parts and each one's place and length, and then the parts.
fn filled(stored: &[u8], size: usize) -> Option<Vec<u8>> {
    let (mut lines, mut map_bytes) = (stored.split(|&byte| byte == b'\n'), 0);
    let mut number = || digits(lines.next().inspect(|line| map_bytes += line.len() + 1)?)?.try_into().ok();
    let parts: Vec<(usize, usize)> = (0..number()?).map(|_| number().zip(number())).collect::<Option<_>>()?;
    let (mut data, mut whole) = (stored.get(map_bytes.next_multiple_of(BLOCK_BYTES as usize)..)?, vec![0; size]);
    for (start, length) in parts {
        whole.get_mut(start..)?.get_mut(..length)?.copy_from_slice(data.split_off(..length)?);
    }
    Some(whole)
}

fn gather(archive: &Extent, guarded: &Guarded<'_>, members: &mut Vec<Member>) -> io::Result<()> {
    for entry in tar::Archive::new(guarded).entries_with_seek()? {
        let mut entry = entry?;
        // The POSIX format keeps a sparse file's own name and size among its extensions.
        let real_name = extension(&mut entry, "GNU.sparse.name");
        let admit = |path: &[u8]| guarded.watch(guarded.listing.borrow_mut().admit(path));
        let name = admit(&real_name.unwrap_or_else(|| entry.path_bytes().into()))?;
        guarded.allowance.set(DESCRIPTION_LIMIT);
        let (kind, size) = (entry.header().entry_type(), entry.size());
        let real_size = extension(&mut entry, "GNU.sparse.realsize").and_then(|size| digits(&size));
        let is_sparse =
            kind.is_gnu_sparse() || real_size.is_some() || extension(&mut entry, "GNU.sparse.size").is_some();
        if is_sparse || kind.is_hard_link() || kind.is_symlink() {
            let whole = real_size.or(kind.is_gnu_sparse().then_some(size));
            let memory_left = guarded.listing.borrow().memory_left;
            let extent = if let Some(whole) = whole.filter(|&whole| whole.max(size) <= memory_left) {
                guarded.listing.borrow_mut().memory_left -= whole;
                guarded.allowance.set(size + DESCRIPTION_LIMIT);
                let mut bytes = Vec::new();
                entry.read_to_end(&mut bytes)?;
                let bytes = if real_size.is_some() { filled(&bytes, whole as usize) } else { Some(bytes) };
                bytes.map(|bytes| Extent::memory(bytes.into()))
            } else {
                let target =
                    entry.link_name_bytes().filter(|_| kind.is_hard_link()).map(|path| admit(&path)).transpose()?;
                members.iter().rfind(|member| Some(&member.name) == target.as_ref()).map(|member| member.extent.clone())
            };
            match extent {
                Some(extent) => members.push(Member { name, extent }),
                None => guarded.listing.borrow_mut().leave_out(&name, if is_sparse { "sparse file" } else { "link" }),
            }
            continue;
        }
        if !kind.is_file() && !kind.is_contiguous() {
            continue;
        }
        let mut extent = archive.part(entry.raw_file_position(), size);
        if !guarded.can_seek && size <= SMALL_BYTES.min(guarded.listing.borrow().memory_left) {
            guarded.listing.borrow_mut().memory_left -= size;
            let mut bytes = Vec::new();
            entry.read_to_end(&mut bytes)?;
            extent = Extent::memory(bytes.into());
        }
        members.push(Member { name, extent });
    }
    Ok(())
}
