//! The trace events of the UFS and NVMe drivers, and events that are printed as `key=value`, as Perfetto does.

use super::is_among;
use super::kernel::{Flags, Step};
use super::vscsi::scsi_op;
use crate::base::{Op, SECTOR_BYTES};
use crate::trace::number::Scale;

const UNMAP: u64 = 0x42;
const NVME_FUA: u64 = 1 << 14;

/// An event's words, in which each value follows its key.
pub(super) struct Fields<'a>(Vec<&'a [u8]>);

impl<'a> Fields<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let words = text.split(|byte| b" \t=()".contains(byte)).filter(|word| !word.is_empty());
        Self(words.map(|word| word.strip_suffix(b",").or(word.strip_suffix(b":")).unwrap_or(word)).collect())
    }

    /// The value of the first of `keys` that it has.
    pub fn text(&self, keys: &str) -> Result<&'a [u8], String> {
        let value = keys.split(' ').find_map(|key| self.0.windows(2).find(|pair| is_among(pair[0], key)));
        value.map(|pair| pair[1]).ok_or_else(|| format!("the event has no `{}`", keys.replace(' ', "` or `")))
    }

    fn number(&self, keys: &str, unit: u64) -> Result<u64, String> {
        Scale::whole(unit).read(keys.split(' ').next().unwrap_or_default(), self.text(keys)?)
    }
}

pub(super) struct Command<'a> {
    pub device: &'a [u8],
    pub step: Step,
    pub flags: Flags,
    /// The offset and the length in bytes, unless the driver leaves them out.
    pub range: Option<(u64, u64)>,
    /// What its addresses were taken to count.
    pub block_bytes: u64,
}

/// Reads `send_req: 0:0:0:0: tag: 5, … size: 4096, … LBA: 31, opcode: 0x28`, and its completion. Other steps give `None`.
pub(super) fn ufs(text: &[u8], block_bytes: Option<u64>) -> Result<Option<Command<'_>>, String> {
    let fields = Fields::new(text);
    let has = |words: &str| fields.0.iter().any(|word| is_among(word, words));
    // Linux 5.12 renamed the step, and from 5.15 it gives the drive's blocks in place of sectors.
    let (step, usual_bytes) = match fields.number("str_t", 1) {
        _ if has("send scsi_send") => (Step::Driver, SECTOR_BYTES),
        _ if has("complete scsi_cmpl") => (Step::Complete, SECTOR_BYTES),
        code if has("send_req") || code == Ok(0) => (Step::Driver, 4096),
        code if has("complete_rsp") || code == Ok(1) => (Step::Complete, 4096),
        _ => return Ok(None),
    };
    let command = ufs_command(&fields, step, block_bytes.unwrap_or(usual_bytes));
    // A completion only adds a latency, so one that a vendor prints in another way is passed over.
    if step == Step::Complete { Ok(command.ok()) } else { command.map(Some) }
}

fn ufs_command<'a>(fields: &Fields<'a>, step: Step, block_bytes: u64) -> Result<Command<'a>, String> {
    let is_step = |word: &[u8]| is_among(word, "send scsi_send send_req complete scsi_cmpl complete_rsp");
    let first_name = fields.0.iter().copied().find(|word| !is_step(word));
    let device = fields.text("dev_name").ok().or(first_name).unwrap_or_default();
    let op = match fields.number("opcode cmd", 1)? {
        UNMAP => Some(Op::Trim),
        code => code.try_into().ok().and_then(scsi_op),
    };
    let range = match op {
        None | Some(Op::Flush) => Some((0, 0)),
        _ if fields.text("size transfer_len")? == b"-1" => None,
        _ => Some((fields.number("lba", block_bytes)?, fields.number("size transfer_len", 1)?)),
    };
    Ok(Command { device, step, flags: Flags::of(op), range, block_bytes })
}

/// Reads `nvme0: disk=nvme0n1, qid=1, … cmd=(nvme_cmd_write slba=8, len=7, ctrl=0x0, …)`.
pub(super) fn nvme(text: &[u8], block_bytes: Option<u64>) -> Result<Option<Command<'_>>, String> {
    let (fields, block_bytes) = (Fields::new(text), block_bytes.unwrap_or(SECTOR_BYTES));
    let mut flags = match fields.text("cmd")? {
        b"nvme_cmd_read" => Flags::of(Some(Op::Read)),
        b"nvme_cmd_write" => Flags::of(Some(Op::Write)),
        b"nvme_cmd_flush" => Flags::of(Some(Op::Flush)),
        b"nvme_cmd_dsm" => Flags::of(Some(Op::Trim)),
        b"nvme_cmd_write_zeroes" => Flags { zeroes: true, ..Flags::of(Some(Op::Write)) },
        _ => Flags::of(None),
    };
    let range = match flags.op {
        None | Some(Op::Flush) => Some((0, 0)),
        Some(Op::Trim) => None,
        _ => {
            flags.fua = fields.number("ctrl", 1)? & NVME_FUA != 0;
            // NVMe counts blocks from 0.
            Some((fields.number("slba", block_bytes)?, fields.number("len", block_bytes)?.saturating_add(block_bytes)))
        }
    };
    Ok(Some(Command { device: fields.text("disk nsid qid")?, step: Step::Driver, flags, range, block_bytes }))
}

/// The controller, the queue and the command's number, which are all that an NVMe completion says of its request.
pub(super) type NvmeTag = (Vec<u8>, u64, u64);

pub(super) fn nvme_tag(text: &[u8]) -> Option<NvmeTag> {
    let fields = Fields::new(text);
    let controller = fields.text("ctrl_id").ok().or(fields.0.first().copied().filter(|name| name.starts_with(b"nvme")));
    Some((controller.unwrap_or_default().into(), fields.number("qid", 1).ok()?, fields.number("cmdid cid", 1).ok()?))
}
