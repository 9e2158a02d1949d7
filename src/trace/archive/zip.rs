//! Lists a zip archive.

use std::io::{self, Read};

use flate2::{CrcReader, read::DeflateDecoder};
use rawzip::{CompressionMethod, ZipArchive};

use super::extent::Extent;
use super::listing::{Listing, Member};
use crate::trace::source::Decompressed;
use crate::trace::stream::Stream;

/// A member's data, with what it must come to.
struct Checked {
    data: CrcReader<Stream>,
    bytes_left: u64,
    sum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.data.read(buffer)?;
        let is_at_end = count == 0 && !buffer.is_empty();
        match self.bytes_left.checked_sub(count as u64) {
            Some(0) if self.data.crc().sum() != self.sum => Err(io::Error::other("wrong checksum")),
            Some(left) if left == 0 || !is_at_end => {
                self.bytes_left = left;
                Ok(count)
            }
            _ => Err(io::Error::other("wrong size")),
        }
    }
}

fn damaged(cause: rawzip::Error) -> io::Error {
    io::Error::other(format!("its zip archive is cut off or damaged ({cause}); fetch it again"))
}

/// A zip archive's index is at its end, so one that is itself compressed has to be in memory.
fn seekable(archive: &Extent, listing: &mut Listing) -> io::Result<Extent> {
    if archive.can_seek() {
        return Ok(archive.clone());
    }
    let (mut reader, mut bytes) = (archive.reader(), Vec::new());
    reader.by_ref().take(listing.memory_left + 1).read_to_end(&mut bytes)?;
    reader.close();
    let too_large =
        || io::Error::other("it has zip archives inside other packing, over the limit of 256 MiB; unpack it first");
    listing.memory_left = listing.memory_left.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
    Ok(Extent::memory(bytes.into()))
}

pub(super) fn list(archive: &Extent, listing: &mut Listing) -> io::Result<Vec<Member>> {
    let (archive, mut buffer) = (seekable(archive, listing)?, vec![0; rawzip::RECOMMENDED_BUFFER_SIZE]);
    let zip = ZipArchive::from_seekable(archive.reader(), &mut buffer).map_err(damaged)?;
    let (mut entries, mut members, mut packed_bytes) = (zip.entries(&mut buffer), Vec::new(), 0u64);
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let name = listing.admit(entry.file_path().as_ref())?;
        if matches!(name.as_str(), "xl/workbook.xml" | "META-INF/manifest.xml") {
            return Err(io::Error::other("it is a workbook; save the sheet as CSV"));
        }
        if entry.mode().is_symlink() {
            listing.leave_out(&name, "link");
        }
        if entry.is_dir() || entry.mode().is_symlink() {
            continue;
        }
        let (start, end) = zip.get_entry(entry.wayfinder()).map_err(damaged)?.compressed_data_range();
        let packed = archive.part(start, end.saturating_sub(start));
        packed_bytes = packed_bytes.saturating_add(packed.length);
        if packed_bytes > archive.length {
            return Err(io::Error::other("its members overlap, as those of a zip bomb do"));
        }
        let (method, is_encrypted) = (entry.compression_method(), entry.flags().is_encrypted());
        let (size, sum) = (entry.uncompressed_size_hint(), entry.crc32());
        let reopen = move || {
            let data: Stream = match method {
                _ if is_encrypted => return Err(io::Error::other("it is encrypted; unpack it with `unzip`")),
                CompressionMethod::STORE => Box::new(packed.reader()),
                CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(packed.reader())),
                _ => {
                    return Err(io::Error::other(format!(
                        "it is zipped by method {method}, not by deflate; unpack it first"
                    )));
                }
            };
            Ok(Box::new(Decompressed(Checked { data: CrcReader::new(data), bytes_left: size, sum }, "zip")) as Stream)
        };
        members.push(Member { name, extent: Extent::unpacked(Box::new(reopen), None, size) });
    }
    Ok(members)
}
