//! The parts of a result that a run with no flash cannot know. They are `null` in JSON.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::flash::{Energy, FlashCounts};
use crate::ftl::{FtlCounts, Wear};

pub(super) trait MaybeKnown {
    fn unknown() -> Self;
    fn is_unknown(&self) -> bool;
}

macro_rules! maybe_known {
    ($($type:ty),+) => {$(
        impl MaybeKnown for $type {
            fn unknown() -> Self {
                Self { is_unknown: true, ..Self::default() }
            }

            fn is_unknown(&self) -> bool {
                self.is_unknown
            }
        }
    )+};
}
maybe_known!(FtlCounts, FlashCounts, Wear, Energy);

pub(super) fn serialize<T: MaybeKnown + Serialize, S: Serializer>(part: &T, serializer: S) -> Result<S::Ok, S::Error> {
    Some(part).filter(|part| !part.is_unknown()).serialize(serializer)
}

pub(super) fn deserialize<'de, T, D>(deserializer: D) -> Result<T, D::Error>
where
    T: MaybeKnown + Deserialize<'de>,
    D: Deserializer<'de>,
{
    Ok(Option::deserialize(deserializer)?.unwrap_or_else(T::unknown))
}
