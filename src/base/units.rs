//! Quantities as distinct types, and their spelling in settings and tables.

use std::fmt;
use std::ops::{Add, AddAssign, Mul, Sub};

/// Bytes in a sector, the smallest unit that the cache tracks.
pub(crate) const SECTOR_BYTES: u64 = 512;
pub(crate) const DAYS_A_YEAR: f64 = 365.0;
const SIZES: [(u64, &str); 5] = [(1, "B"), (1 << 10, "KiB"), (1 << 20, "MiB"), (1 << 30, "GiB"), (1 << 40, "TiB")];

/// A time or a duration in nanoseconds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Nanos(pub u64);

/// A logical page number. Pages of different volumes never share one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lpn(pub u64);

/// A physical page number, as packed by the flash geometry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ppn(pub u64);

/// A size in bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bytes(pub u64);

/// A transfer rate in bytes a second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rate(pub u64);

impl Nanos {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const NEVER: Self = Self(u64::MAX);
    /// The latest arrival, about 146 years: sums of times up to it cannot overflow.
    pub(crate) const HORIZON: Self = Self(1 << 62);

    pub(crate) const fn micros(count: u64) -> Self {
        Self(count * 1_000)
    }

    pub(crate) const fn seconds(count: u64) -> Self {
        Self(count * 1_000_000_000)
    }

    pub(crate) fn as_micros(self) -> f64 {
        self.0 as f64 / 1e3
    }

    pub(crate) fn as_seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }

    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let scale = |unit: &str| match unit {
            "ns" => Some(1),
            "us" | "µs" | "μs" => Some(1_000),
            "ms" => Some(1_000_000),
            "s" => Some(1_000_000_000),
            "min" => Some(60_000_000_000),
            "h" => Some(3_600_000_000_000),
            "d" => Some(86_400_000_000_000),
            "" if text.trim() == "0" => Some(1),
            _ => None,
        };
        quantity(text, scale).map(Self).ok_or_else(|| {
            "expected a whole number of nanoseconds written with a unit (ns, us, ms, s, min, h, d), as in 75us".into()
        })
    }
}

impl Bytes {
    pub const fn kib(count: u64) -> Self {
        Self(count << 10)
    }

    pub const fn mib(count: u64) -> Self {
        Self(count << 20)
    }

    /// `MB` and `M` mean `MiB`, as they do for memory and in the papers.
    pub fn parse(text: &str) -> Result<Self, String> {
        let scale = |unit: &str| match unit {
            "" | "b" => Some(1),
            "k" | "kb" | "kib" => Some(1 << 10),
            "m" | "mb" | "mib" => Some(1 << 20),
            "g" | "gb" | "gib" => Some(1 << 30),
            "t" | "tb" | "tib" => Some(1 << 40),
            _ => None,
        };
        quantity(text, scale).map(Self).ok_or_else(|| {
            "expected a whole number of bytes written with a unit (B, KiB, MiB, GiB, TiB), as in 16MiB".into()
        })
    }

    /// The largest that it has one of, with its bytes.
    pub fn unit(self) -> (u64, &'static str) {
        SIZES.into_iter().rfind(|&(scale, _)| self.0 >= scale).unwrap_or(SIZES[0])
    }

    /// Rounded for a reader, as in `1.47 GiB`.
    pub fn rounded(self) -> String {
        match self.unit() {
            (scale, unit) if self.0.is_multiple_of(scale) => format!("{} {unit}", self.0 / scale),
            (scale, unit) => format!("{:.2} {unit}", self.0 as f64 / scale as f64),
        }
    }
}

impl Rate {
    pub fn parse(text: &str) -> Result<Self, String> {
        let scale = |unit: &str| match unit {
            "b/s" => Some(1),
            "kb/s" => Some(1_000),
            "mb/s" => Some(1_000_000),
            "gb/s" => Some(1_000_000_000),
            "mib/s" => Some(1 << 20),
            "gib/s" => Some(1 << 30),
            _ => None,
        };
        quantity(text, scale)
            .map(Self)
            .ok_or_else(|| "expected a rate with a unit (MB/s, GB/s, MiB/s, GiB/s), as in 800MB/s".into())
    }

    /// The time that `bytes` take, rounded up.
    pub fn time_for(self, bytes: u64) -> Nanos {
        Nanos(match bytes.checked_mul(1_000_000_000) {
            Some(product) => product.div_ceil(self.0),
            None => (u128::from(bytes) * 1_000_000_000).div_ceil(self.0.into()) as u64,
        })
    }
}

/// A decimal number times its unit's scale, if that is a whole number that fits.
fn quantity(text: &str, scale: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let text = text.trim().to_lowercase().replace('_', "");
    let digits_end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(digits_end);
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let divisor = 10u128.checked_pow(fraction.len() as u32)?;
    let scaled = digits.checked_mul(u128::from(scale(unit.trim())?))?;
    (scaled % divisor == 0).then(|| u64::try_from(scaled / divisor).ok())?
}

/// Writes `value` in the largest of `units` that holds it exactly.
fn write_exact(f: &mut fmt::Formatter<'_>, value: u64, units: &[(u64, &str)]) -> fmt::Result {
    let exact = units.iter().rev().find(|(scale, _)| value >= *scale && value.is_multiple_of(*scale));
    let (scale, unit) = exact.unwrap_or(&units[0]);
    write!(f, "{}{unit}", value / scale)
}

impl fmt::Display for Nanos {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_exact(f, self.0, &[(1, "ns"), (1_000, "us"), (1_000_000, "ms"), (1_000_000_000, "s")])
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_exact(f, self.0, &SIZES)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_exact(f, self.0, &[(1, "B/s"), (1_000_000, "MB/s"), (1_000_000_000, "GB/s")])
    }
}

impl Add for Nanos {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Nanos {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sub for Nanos {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Mul<u64> for Nanos {
    type Output = Self;
    fn mul(self, times: u64) -> Self {
        Self(self.0 * times)
    }
}

/// `part / whole`, or nothing when there is nothing under it.
pub(crate) fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

/// A count with thousands separators.
pub(crate) fn grouped(count: u64) -> String {
    let digits = count.to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

/// About four digits.
pub(crate) fn number(value: f64) -> String {
    if value.abs() >= 1000.0 || value == 0.0 {
        return format!("{}{}", if value < 0.0 { "-" } else { "" }, grouped(value.abs().round() as u64));
    }
    let decimals = (3.0 - libm::log10(value.abs()).floor()).clamp(1.0, 9.0) as usize;
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').into()
}

/// Microseconds to about four digits, in the unit that suits them.
pub(crate) fn micros_text(micros: f64) -> String {
    let units = [(3.6e9, "h"), (1e6, "s"), (1e3, "ms")];
    let (scale, unit) = units.into_iter().find(|(scale, _)| micros >= *scale).unwrap_or((1.0, "us"));
    let value = micros / scale;
    let decimals = [1000.0, 100.0, 10.0].iter().filter(|&&bound| value < bound).count();
    format!("{value:.decimals$} {unit}")
}

/// In years from one on.
pub(crate) fn span_of_days(days: f64) -> String {
    if days >= DAYS_A_YEAR { format!("{:.1} years", days / DAYS_A_YEAR) } else { format!("{} days", number(days)) }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_parse_exactly() {
        assert_eq!(Nanos::parse("1.5 ms"), Ok(Nanos(1_500_000)));
        assert_eq!(Nanos::parse("75µs"), Ok(Nanos(75_000)));
        assert_eq!(Bytes::parse("0.5gib"), Ok(Bytes(1 << 29)));
        assert_eq!(Bytes::parse("16MB"), Ok(Bytes::mib(16)));
        assert_eq!(Rate::parse("100MB/s").unwrap().time_for(4096), Nanos(40_960));
    }

    #[test]
    fn unitless_fractional_negative_and_huge_values_are_refused() {
        for text in ["75", "0.5ns", "-1us", "1e3us", "", "us", "1.2.3ms", "99999999999999999999s"] {
            assert!(Nanos::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_shown_parses_back() {
        for value in [0, 1, 1000, 1024, 1_500_000, 3 << 30, u64::MAX] {
            assert_eq!(Nanos::parse(&Nanos(value).to_string()), Ok(Nanos(value)));
            assert_eq!(Bytes::parse(&Bytes(value).to_string()), Ok(Bytes(value)));
        }
        assert_eq!(grouped(1_138_720), "1,138,720");
    }
}
