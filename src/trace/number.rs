//! Numbers as programs and spreadsheets write them, read exactly.

use crate::base::excerpt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    Missing,
    NotANumber,
    Negative,
    TooLarge,
    Fractional,
    /// Scientific notation that has dropped digits before the point.
    Rounded,
    /// `4.000`: four, or four thousand.
    Ambiguous,
}

impl Fault {
    #[cold]
    pub fn explain(self, what: &str, text: &[u8]) -> String {
        let text = excerpt(text);
        match self {
            Self::Missing => format!("the {what} is missing"),
            Self::NotANumber => format!("the {what} `{text}` is not a number"),
            Self::Negative => format!("the {what} `{text}` is negative"),
            Self::TooLarge => format!("the {what} `{text}` is too large; check its unit"),
            Self::Fractional if what == "time" => {
                format!(
                    "the time `{text}` has a fraction, which this format's times do not; give their unit with --time-unit"
                )
            }
            Self::Fractional => format!("the {what} `{text}` is not a whole number"),
            Self::Rounded => format!(
                "the {what} `{text}` is in scientific notation and has lost digits, as happens when a spreadsheet saves \
                 long numbers; use the original file, or pass --accept-rounded to take the values as they are"
            ),
            Self::Ambiguous => format!(
                "the {what} `{text}` may hold a decimal mark or a thousands separator; save the file with plain digits"
            ),
        }
    }
}

/// Plain digits, up to 19 of them.
pub(super) fn digits(text: &[u8]) -> Option<u64> {
    let push = |value: u64, byte: &u8| byte.is_ascii_digit().then(|| value * 10 + u64::from(byte - b'0'));
    if (1..=19).contains(&text.len()) { text.iter().try_fold(0, push) } else { None }
}

/// The number that eight bytes begin with, and how many digits it has.
#[inline(always)]
pub(super) fn leading_digits(word: u64) -> (u64, usize) {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let values = word ^ (ONES * b'0' as u64);
    match (values | values.wrapping_add(ONES * 6)) & (ONES * 0xf0) {
        0 => (join_digits(values), 8),
        others => {
            let count = others.trailing_zeros() / 8;
            (join_digits(values << (56 - 8 * count) << 8), count as usize)
        }
    }
}

/// Joins eight digits into pairs, fours and one number, each step with one multiplication. The lowest byte is the first.
#[inline(always)]
fn join_digits(digits: u64) -> u64 {
    let pairs = (digits.wrapping_mul((10 << 8) + 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul((100 << 16) + 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul((10_000 << 32) + 1) >> 32
}

pub(super) fn hexadecimal(text: &[u8]) -> Option<u64> {
    let text = text.strip_prefix(b"0x").or_else(|| text.strip_prefix(b"0X")).unwrap_or(text);
    u64::from_str_radix(std::str::from_utf8(text).ok()?, 16).ok()
}

/// How one column's numbers become bytes or nanoseconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub unit: u64,
    /// Whether values may have fractions. Whatever is left below a nanosecond is dropped.
    pub fractions: bool,
    /// Whether `4,096` can only mean 4096. In a time it could be a fraction in the wrong format.
    pub lone_separator_groups: bool,
    pub mark: Mark,
    pub accept_rounded: bool,
}

/// What a column's other numbers show of its points or commas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Unknown,
    Thousands(u8),
    Decimal(u8),
}

impl Mark {
    /// What one number shows, if it has only points or only commas. `1,250` shows nothing.
    pub fn shown_by(text: &[u8]) -> Option<(u8, Self)> {
        let mark = *text.iter().find(|byte| matches!(byte, b'.' | b','))?;
        let groups: Vec<&[u8]> = text.split(|&byte| byte == mark).collect();
        let other_follows = groups.last()?.iter().any(|byte| matches!(byte, b'.' | b','));
        let could_group =
            groups[0].len() <= 3 && digits(groups[0]).is_some() && groups[0][0] != b'0' && groups[1].len() == 3;
        let meaning = match groups.len() {
            _ if other_follows => Self::Thousands(mark),
            2 if could_group => Self::Unknown,
            2 => Self::Decimal(mark),
            _ => Self::Thousands(mark),
        };
        looks_numeric(text).then_some((mark, meaning))
    }
}

impl Scale {
    pub const fn whole(unit: u64) -> Self {
        Self { unit, fractions: false, lone_separator_groups: true, mark: Mark::Unknown, accept_rounded: false }
    }

    pub const fn time(unit: u64, fractions: bool) -> Self {
        Self { unit, fractions, lone_separator_groups: false, mark: Mark::Unknown, accept_rounded: false }
    }

    pub fn read(&self, what: &str, text: &[u8]) -> Result<u64, String> {
        self.value(text).map_err(|fault| fault.explain(what, text))
    }

    #[inline(always)]
    pub fn value(&self, text: &[u8]) -> Result<u64, Fault> {
        match digits(text) {
            Some(value) => value.checked_mul(self.unit).ok_or(Fault::TooLarge),
            None => self.plain_decimal(text).map_or_else(|| self.unusual(text), Ok),
        }
    }

    #[inline(never)]
    fn plain_decimal(&self, text: &[u8]) -> Option<u64> {
        let point = text
            .iter()
            .position(|&byte| byte == b'.')
            .filter(|_| self.fractions && self.mark != Mark::Thousands(b'.'))?;
        let (whole, fraction) = (digits(&text[..point])?, &text[point + 1..]);
        let part = digits(fraction)?.checked_mul(self.unit)? / 10u64.pow(fraction.len() as u32);
        whole.checked_mul(self.unit)?.checked_add(part)
    }

    #[cold]
    fn unusual(&self, text: &[u8]) -> Result<u64, Fault> {
        if text.is_empty() {
            return Err(Fault::Missing);
        }
        if text.len() > 64 || text[0].is_ascii_alphabetic() {
            return Err(Fault::NotANumber);
        }
        // Python's dates and durations come so, whatever unit their column's name has.
        if let Some(nanos) = text.strip_suffix(b"ns").and_then(digits).filter(|_| !self.lone_separator_groups) {
            return Ok(nanos);
        }
        let text = std::str::from_utf8(text).map_err(|_| Fault::NotANumber)?;
        if let Some(rest) = text.strip_prefix(['-', '−']) {
            return self.unusual(rest.as_bytes()).and(Err(Fault::Negative));
        }
        let text = text.strip_prefix('+').unwrap_or(text);
        if text.starts_with("0x") || text.starts_with("0X") {
            return hexadecimal(text.as_bytes())
                .ok_or(Fault::NotANumber)?
                .checked_mul(self.unit)
                .ok_or(Fault::TooLarge);
        }
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, Some(exponent.parse::<i16>().map_err(|_| Fault::NotANumber)?)),
            None => (text, None),
        };
        let (whole, fraction) = self.split_marks(mantissa, exponent.is_some())?;
        let shift = i32::from(exponent.unwrap_or(0)) - fraction.len() as i32;
        let significand: u128 = format!("{whole}{fraction}").parse().map_err(|_| Fault::TooLarge)?;
        if shift > 0 && significand > 0 && !self.accept_rounded {
            return Err(Fault::Rounded);
        }
        let power = 10u128.checked_pow(shift.unsigned_abs()).ok_or(Fault::TooLarge)?;
        if shift < 0 && !self.fractions && !significand.is_multiple_of(power) {
            return Err(Fault::Fractional);
        }
        let scaled = significand.checked_mul(self.unit.into());
        let value = scaled.and_then(|scaled| if shift < 0 { Some(scaled / power) } else { scaled.checked_mul(power) });
        value.and_then(|value| u64::try_from(value).ok()).ok_or(Fault::TooLarge)
    }

    /// The digits before and after the decimal mark, without thousands separators.
    fn split_marks<'a>(&self, text: &'a str, scientific: bool) -> Result<(String, &'a str), Fault> {
        const MARKS: [char; 8] = ['.', ',', ' ', '\'', '’', '_', '\u{a0}', '\u{202f}'];
        let marks: Vec<char> = text.chars().filter(|c| MARKS.contains(c)).collect();
        let mut groups: Vec<&str> = text.split(MARKS).collect();
        if groups.iter().any(|group| !group.bytes().all(|byte| byte.is_ascii_digit())) || groups.concat().is_empty() {
            return Err(Fault::NotANumber);
        }
        let is_grouping = |groups: &[&str]| {
            groups.len() == 1
                || (1..=3).contains(&groups[0].len())
                    && !groups[0].starts_with('0')
                    && groups[1..].iter().all(|g| g.len() == 3)
        };
        let has_fraction = match marks.as_slice() {
            &[mark @ ('.' | ',')] if self.mark == Mark::Thousands(mark as u8) && !scientific => false,
            &[mark @ ('.' | ','), _, ..] if self.mark == Mark::Decimal(mark as u8) => return Err(Fault::Ambiguous),
            ['.' | ','] if self.lone_separator_groups && !scientific && is_grouping(&groups) => match groups[1] {
                "000" => return Err(Fault::Ambiguous),
                _ => false,
            },
            [earlier @ .., last @ ('.' | ',')] => !earlier.contains(last),
            _ => false,
        };
        let fraction = if has_fraction { groups.pop().unwrap_or_default() } else { "" };
        if is_grouping(&groups) { Ok((groups.concat(), fraction)) } else { Err(Fault::NotANumber) }
    }
}

/// Whether a field is some number, usable or not.
pub(super) fn looks_numeric(text: &[u8]) -> bool {
    !matches!(Scale::time(1, true).value(text), Err(Fault::Missing | Fault::NotANumber))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leading_digits_agree_with_the_standard_library() {
        for (length, end) in (0..=8).flat_map(|length| [b'/', b':', b' ', 0, 0xb5, 0xff].map(|end| (length, end))) {
            let mut word = *b"98076543";
            let expected = std::str::from_utf8(&word[..length]).unwrap().parse().unwrap_or(0);
            word.iter_mut().skip(length).take(1).for_each(|byte| *byte = end);
            assert_eq!(leading_digits(u64::from_le_bytes(word)), (expected, length));
        }
    }

    #[test]
    fn whole_numbers_in_every_spelling() {
        let cases = [
            ("4096.0", Ok(4096)),
            ("4,096", Ok(4096)),
            ("1.234.567", Ok(1_234_567)),
            ("1\u{a0}234,00", Ok(1234)),
            ("4.096E+03", Ok(4096)),
            ("0x1000", Ok(4096)),
            ("18446744073709551615", Ok(u64::MAX)),
            ("18446744073709551616", Err(Fault::TooLarge)),
            ("1.82083E+11", Err(Fault::Rounded)),
            ("4.000", Err(Fault::Ambiguous)),
            ("4096.5", Err(Fault::Fractional)),
            ("-8", Err(Fault::Negative)),
            ("12,34,5", Err(Fault::NotANumber)),
            ("nan", Err(Fault::NotANumber)),
        ];
        for (text, expected) in cases {
            assert_eq!(Scale::whole(1).value(text.as_bytes()), expected, "{text}");
        }
    }

    #[test]
    fn times_keep_every_nanosecond() {
        let seconds = |text: &str| Scale::time(1_000_000_000, true).value(text.as_bytes());
        assert_eq!(seconds("1456095145.133076001"), Ok(1_456_095_145_133_076_001));
        assert_eq!(seconds("1,250"), Ok(1_250_000_000));
        assert_eq!(seconds("1.5e-05"), Ok(15_000));
        assert_eq!(seconds(".5"), Ok(500_000_000));
        assert_eq!(seconds("0.30000000000000004"), Ok(300_000_000));
        assert_eq!(Scale::time(1, false).value(b"12.500"), Err(Fault::Fractional));
    }
}
