//! The fast way through rows as programs write them: no quotes, no padding, plain digits.
//!
//! It reads eight bytes at a time straight from the buffer. On anything else it gives up, having
//! changed nothing, and the row goes the thorough way.

use super::layout::Role;
use super::row::{RowReader, Token};
use crate::base::{Nanos, Op, Request};
use crate::trace::format::kernel::Flags;
use crate::trace::lines::LineFormat;
use crate::trace::number::leading_digits;
use crate::trace::sink::Sink;

const ONES: u64 = 0x0101_0101_0101_0101;

fn word_at(text: &[u8], at: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*text.get(at..)?.first_chunk()?))
}

/// Where the field that starts at `at` ends: at the delimiter, a quote, a space or a control byte.
#[inline(always)]
fn field_end(text: &[u8], mut at: usize, delimiter: u8) -> Option<usize> {
    loop {
        let word = word_at(text, at)?;
        // A subtraction sets the top bit of a byte that is too small. The delimiter is ASCII, so one mask serves both.
        let borrows =
            word.wrapping_sub(ONES * u64::from(b'#')) | (word ^ (ONES * u64::from(delimiter))).wrapping_sub(ONES);
        match borrows & !word & (ONES * 0x80) {
            0 => at += 8,
            marks => return Some(at + marks.trailing_zeros() as usize / 8),
        }
    }
}

fn token(text: &[u8], at: usize, delimiter: u8) -> Option<(Token, usize)> {
    let end = field_end(text, at, delimiter).filter(|&end| end - at < 16)?;
    // Loading a mask is cheaper than shifting 128 bits.
    let mask = [[0xff; 16], [0; 16]].as_flattened()[16 - (end - at)..].first_chunk()?;
    Some((Token::from_le_bytes(*text[at..].first_chunk()?) & Token::from_le_bytes(*mask), end))
}

fn spelling(token: Token) -> Vec<u8> {
    token.to_le_bytes().into_iter().take_while(|&byte| byte != 0).collect()
}

/// Up to 19 digits, and where they end.
#[inline(always)]
fn number(text: &[u8], start: usize) -> Option<(u64, usize)> {
    const POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
    let (mut value, mut count) = leading_digits(word_at(text, start)?);
    let mut end = start + count;
    while count == 8 {
        let part;
        (part, count) = leading_digits(word_at(text, end)?);
        (value, end) = (value.wrapping_mul(POWERS[count]).wrapping_add(part), end + count);
    }
    (1..=19).contains(&(end - start)).then_some((value, end))
}

impl RowReader {
    /// Reads the row at the start of `text`, and returns its length with its line end.
    #[inline(always)]
    fn plain_row(&mut self, text: &[u8], sink: &mut Sink) -> Option<usize> {
        let (mut time, mut offset, mut length, mut op, mut volume) = (0, 0, self.given_size, 0, (0, 0));
        let (mut at, mut end, mut separator) = (0, 0, self.delimiter);
        for &role in &self.columns {
            if separator != self.delimiter {
                return None;
            }
            match role {
                Role::Time => (time, end) = self.plain_time(text, at)?,
                Role::Offset => (offset, end) = number(text, at)?,
                Role::Size => (length, end) = number(text, at)?,
                Role::Op => (op, end) = token(text, at, self.delimiter)?,
                Role::Volume => (volume.1, end) = token(text, at, self.delimiter)?,
                Role::Host | Role::Major => (volume.0, end) = token(text, at, self.delimiter)?,
                Role::Stream | Role::Event | Role::LatencyMs => return None,
                Role::Name | Role::Ignored => end = field_end(text, at, self.delimiter).filter(|&end| end > at)?,
            }
            (at, separator) = (end + 1, text[end]);
        }
        let row_length = match text[end..] {
            [b'\n', ..] => end + 1,
            [b'\r', b'\n', ..] => end + 2,
            _ => return None,
        };
        let (offset, length) = (offset.checked_mul(self.offset.unit)?, length.checked_mul(self.size.unit)?);
        let op = self
            .memo
            .ops
            .iter()
            .find(|known| known.0 == op)
            .map(|known| known.1)
            .or_else(|| self.learn_op(op, sink))?;
        let request = Request::new(Nanos(time), op, offset, length);
        // Marks of comments, and byte-order marks, are outside this range.
        if length == 0 || request.check_limits().is_err() || !(b'0'..=b'z').contains(&text[0]) {
            return None;
        }
        let number = match self.memo.last_volume {
            Some((last, number)) if last == volume => number,
            _ => self.learn_volume(volume, sink)?,
        };
        if let Some(volume) = number {
            sink.requests
                .extend(std::iter::once_with(|| Request { volume, ..Request::new(Nanos(time), op, offset, length) }));
        }
        Some(row_length)
    }

    #[inline(always)]
    fn plain_time(&self, text: &[u8], at: usize) -> Option<(u64, usize)> {
        let (whole, end) = number(text, at)?;
        if text[end] != b'.' {
            return Some((whole.checked_mul(self.time.unit)?, end));
        }
        let (_, end) = number(text, end + 1)?;
        Some((self.time.value(&text[at..end]).ok()?, end))
    }

    #[cold]
    fn learn_op(&mut self, token: Token, sink: &mut Sink) -> Option<Op> {
        let flags = self.op(&spelling(token)).ok()?;
        let op = flags.op.filter(|&op| op != Op::Flush && flags == Flags::of(Some(op)))?;
        self.own_up(&spelling(token), sink);
        if self.memo.ops.len() < 16 {
            self.memo.ops.push((token, op));
        }
        Some(op)
    }

    #[inline(never)]
    fn learn_volume(&mut self, tokens: (Token, Token), sink: &mut Sink) -> Option<Option<u16>> {
        let number = match self.memo.volumes.get(&tokens) {
            Some(&number) => number,
            None if self.memo.volumes.len() >= crate::base::VOLUME_LIMIT => return None,
            None if tokens.0 == 0 && self.position(Role::Host).or(self.position(Role::Major)).is_some() => return None,
            None => {
                self.name_volume(&spelling(tokens.0), &spelling(tokens.1)).ok()?;
                let number = sink.volumes.number(&self.volume).ok()?;
                *self.memo.volumes.entry(tokens).or_insert(number)
            }
        };
        self.memo.last_volume = Some((tokens, number));
        Some(number)
    }
}

impl LineFormat for RowReader {
    fn plain_lines(&mut self, text: &[u8], sink: &mut Sink) -> (usize, u64) {
        let (mut bytes, mut lines) = (0, 0);
        while self.preamble_left == 0
            && let Some(length) = self.plain_row(&text[bytes..], sink)
        {
            (bytes, lines) = (bytes + length, lines + 1);
        }
        (bytes, lines)
    }

    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        match self.row(line, sink) {
            Ok(()) => self.preamble_left = self.layout.is_log.into(),
            Err(_) if self.excuses(line, sink) => {}
            Err(cause) => return Err(cause),
        }
        Ok(())
    }

    fn finish(&mut self, sink: &mut Sink) -> Result<(), String> {
        self.once.finish(sink)
    }
}
