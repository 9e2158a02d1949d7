//! NBD's fixed newstyle negotiation. There is one export, and it answers to any name.

use super::protocol::{Fields, PAYLOAD_LIMIT, Violation};

const OPTION_MAGIC: &[u8; 8] = b"IHAVEOPT";
const REPLY_MAGIC: u64 = 0x0003_e889_0455_65a9;
/// Far more than an option's longest name of 4,096 bytes.
const OPTION_LIMIT: u32 = 64 << 10;

const FIXED_NEWSTYLE: u32 = 1;
const NO_ZEROES: u32 = 2;

/// Has flags, flush, FUA, trim, write-zeroes, and several connections: a flush on one covers all.
const EXPORT_FLAGS: u16 = 1 | 1 << 2 | 1 << 3 | 1 << 5 | 1 << 6 | 1 << 8;

mod option {
    pub const EXPORT_NAME: u32 = 1;
    pub const ABORT: u32 = 2;
    pub const LIST: u32 = 3;
    pub const INFO: u32 = 6;
    pub const GO: u32 = 7;
}

mod reply {
    pub const ACK: u32 = 1;
    pub const SERVER: u32 = 2;
    pub const INFO: u32 = 3;
    pub const UNSUPPORTED: u32 = 1 << 31 | 1;
    pub const INVALID: u32 = 1 << 31 | 3;
}

const INFO_EXPORT: u16 = 0;
const INFO_BLOCK_SIZE: u16 = 3;

#[derive(Debug, Clone, Copy)]
pub(super) struct Export {
    pub bytes: u64,
    /// The drive's mapping unit.
    pub preferred_block: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Flags,
    Options {
        pads: bool,
    },
    Transmission,
    /// Nothing more is read, and the connection closes when all is answered.
    Leaving,
}

/// What one message of the client's leads to.
pub(super) struct Step {
    pub consumed: usize,
    pub answer: Vec<u8>,
    pub next: Phase,
}

pub(super) fn greeting() -> Vec<u8> {
    [b"NBDMAGIC", &OPTION_MAGIC[..], &((FIXED_NEWSTYLE | NO_ZEROES) as u16).to_be_bytes()].concat()
}

/// `None` until a whole message is there, and outside the negotiation.
pub(super) fn step(phase: Phase, input: &[u8], export: Export) -> Option<Result<Step, Violation>> {
    let mut fields = Fields(input);
    let (answer, next) = match phase {
        Phase::Flags => match fields.u32()? {
            flags if flags & !(FIXED_NEWSTYLE | NO_ZEROES) != 0 => return Some(Err("its first message is not NBD")),
            flags => (Vec::new(), Phase::Options { pads: flags & NO_ZEROES == 0 }),
        },
        Phase::Options { pads } => {
            if fields.bytes(OPTION_MAGIC.len())? != OPTION_MAGIC {
                return Some(Err("an option has the wrong magic number"));
            }
            let (code, length) = (fields.u32()?, fields.u32()?);
            if length > OPTION_LIMIT {
                return Some(Err("an option is over the limit of 64 KiB"));
            }
            answer_option(code, fields.bytes(length as usize)?, pads, export)
        }
        Phase::Transmission | Phase::Leaving => return None,
    };
    Some(Ok(Step { consumed: input.len() - fields.0.len(), answer, next }))
}

fn answer_option(code: u32, data: &[u8], pads: bool, export: Export) -> (Vec<u8>, Phase) {
    let reply = |kind: u32, data: &[u8]| {
        let numbers = [code, kind, data.len() as u32].map(u32::to_be_bytes);
        [&REPLY_MAGIC.to_be_bytes(), numbers.as_flattened(), data].concat()
    };
    let info = |kind: u16, data: &[u8]| reply(reply::INFO, &[&kind.to_be_bytes(), data].concat());
    let size_and_flags = [&export.bytes.to_be_bytes()[..], &EXPORT_FLAGS.to_be_bytes()].concat();
    let (done, stay) = (reply(reply::ACK, &[]), Phase::Options { pads });
    match code {
        option::EXPORT_NAME => ([size_and_flags, vec![0; if pads { 124 } else { 0 }]].concat(), Phase::Transmission),
        option::ABORT => (done, Phase::Leaving),
        option::LIST if data.is_empty() => ([reply(reply::SERVER, &[0; 4]), done].concat(), stay),
        option::INFO | option::GO if is_info_request(data) == Some(true) => {
            let sizes = [1, export.preferred_block, PAYLOAD_LIMIT].map(u32::to_be_bytes);
            let answer = [info(INFO_EXPORT, &size_and_flags), info(INFO_BLOCK_SIZE, sizes.as_flattened()), done];
            (answer.concat(), if code == option::GO { Phase::Transmission } else { stay })
        }
        option::LIST | option::INFO | option::GO => {
            (reply(reply::INVALID, b"the option's lengths do not add up"), stay)
        }
        _ => (reply(reply::UNSUPPORTED, &[]), stay),
    }
}

/// Whether `data` is a name and a list of wanted facts, with nothing left over.
fn is_info_request(data: &[u8]) -> Option<bool> {
    let mut fields = Fields(data);
    let name_bytes = fields.u32()?;
    fields.bytes(name_bytes as usize)?;
    Some(usize::from(fields.u16()?) * 2 == fields.0.len())
}
