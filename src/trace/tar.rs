//! The first file of a tar archive, as a stream.
//!
//! The `tar` crate lends its entries out of the archive and refuses one that is cut short. Traces
//! need an owned stream, and `head` of a large archive is a common way to make a sample.

use std::io::{self, Read};

use super::stream::{Gauge, Stream, read_fully};
use crate::base::excerpt;

const BLOCK: usize = 512;

pub(super) fn is_header(block: &[u8]) -> bool {
    block.len() >= BLOCK
        && &block[257..262] == b"ustar"
        && matches!(block[262], 0 | b' ')
        && block[..BLOCK].contains(&0)
}

struct Member {
    name: String,
    size: u64,
}

pub(super) struct FirstMember {
    archive: Stream,
    gauge: Gauge,
    member: Member,
    left: u64,
    ended: bool,
}

fn skip(archive: &mut Stream, bytes: u64) -> io::Result<()> {
    io::copy(&mut archive.take(bytes), &mut io::sink()).map(drop)
}

fn padding(size: u64) -> u64 {
    size.wrapping_neg() % BLOCK as u64
}

/// Octal, or base 256 when the top bit is set.
fn size_field(field: &[u8]) -> u64 {
    match field[0] & 0x80 {
        0 => {
            field.iter().filter(|byte| byte.is_ascii_digit()).fold(0, |size, digit| size * 8 + u64::from(digit - b'0'))
        }
        _ => field[4..].iter().fold(0, |size, &byte| size << 8 | u64::from(byte)),
    }
}

/// Passes over folders, links, extended headers and the `._` files that macOS adds.
fn next_file(archive: &mut Stream) -> io::Result<Option<Member>> {
    let (mut block, mut extended_size) = ([0; BLOCK], None);
    while read_fully(archive, &mut block)? == BLOCK && is_header(&block) {
        let size = extended_size.take().unwrap_or_else(|| size_field(&block[124..136]));
        let name = excerpt(block[..100].split(|&byte| byte == 0).next().unwrap_or_default());
        let is_resource_fork = name.rsplit('/').next().is_some_and(|base| base.starts_with("._"));
        if matches!(block[156], b'0' | 0) && size > 0 && !is_resource_fork {
            return Ok(Some(Member { name, size }));
        }
        let mut records = Vec::new();
        if block[156] == b'x' {
            archive.take(size.min(1 << 16)).read_to_end(&mut records)?;
            let size_record = |line: &str| line.split_once(" size=")?.1.parse().ok();
            extended_size = String::from_utf8_lossy(&records).lines().find_map(size_record);
        }
        skip(archive, (size - records.len() as u64).saturating_add(padding(size)))?;
    }
    Ok(None)
}

impl FirstMember {
    pub fn open(mut archive: Stream, gauge: Gauge) -> io::Result<Self> {
        let member =
            next_file(&mut archive)?.ok_or_else(|| io::Error::other("it is a tar archive with no file in it"))?;
        Ok(Self { archive, gauge, left: member.size, member, ended: false })
    }

    fn finish(&mut self) -> io::Result<()> {
        let name = &self.member.name;
        if self.left > 0 {
            self.gauge.note(format!("the tar archive ends inside `{name}`; the requests up to there were read"));
            return Ok(());
        }
        skip(&mut self.archive, padding(self.member.size))?;
        match next_file(&mut self.archive)? {
            Some(Member { name: next, .. }) => self.gauge.note(format!(
                "only `{name}` was read from the tar archive; unpack it to read `{next}` or a later file"
            )),
            // Reading on lets a decompressor underneath check its sum.
            None => skip(&mut self.archive, u64::MAX)?,
        }
        Ok(())
    }
}

impl Read for FirstMember {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ended || buffer.is_empty() {
            return Ok(0);
        }
        let count = self.archive.by_ref().take(self.left).read(buffer)?;
        self.left -= count as u64;
        if count == 0 {
            self.ended = true;
            self.finish()?;
        }
        Ok(count)
    }
}
