//! Operations by the codes that the user lists.

use super::rows::word;
use crate::base::Op;
use crate::trace::format::kernel::Flags;
use crate::trace::number::Scale;

#[derive(Clone, Default)]
pub(super) struct Codes(pub Vec<(String, Op)>);

impl Codes {
    fn has(&self, op: Op) -> bool {
        self.0.iter().any(|&(_, listed)| listed == op)
    }

    /// Whether they tell reads from writes, in place of the format's own rule.
    pub fn decide(&self) -> bool {
        self.has(Op::Read) || self.has(Op::Write)
    }

    /// `1` is also `01` and `1.0`.
    pub fn listed(&self, text: &[u8]) -> Option<Flags> {
        let number = |text: &[u8]| Scale::time(1, false).value(text).ok();
        let is_it = |code: &[u8]| {
            text.eq_ignore_ascii_case(code) || number(code).is_some_and(|code| Some(code) == number(text))
        };
        self.0.iter().find(|(code, _)| is_it(code.as_bytes())).map(|&(_, op)| Flags::of(Some(op)))
    }

    /// What a code is taken as that is neither listed nor a word, if only reads or only writes are listed.
    pub fn assumed(&self, text: &[u8]) -> Option<Op> {
        let op = match (self.has(Op::Read), self.has(Op::Write)) {
            (false, true) => Op::Read,
            (true, false) => Op::Write,
            _ => return None,
        };
        (!text.is_empty() && self.listed(text).or_else(|| word(text)).is_none()).then_some(op)
    }
}
