//! Splitting a row into fields.

/// Fields past this many are not looked at.
pub(super) const MOST_FIELDS: usize = 64;

/// What separates fields. A space stands for any run of spaces and tabs.
pub(super) const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];

/// Strips spaces, no-break spaces and quotes.
pub(in crate::trace::format) fn unwrap(mut field: &[u8]) -> &[u8] {
    loop {
        field = match field {
            [b'0'..=b'z', .., b'0'..=b'z'] | [b'0'..=b'z'] => return field,
            [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] => rest,
            [0xc2, 0xa0, rest @ ..] | [rest @ .., 0xc2, 0xa0] => rest,
            [b'"', rest @ .., b'"'] | [b'\'', rest @ .., b'\''] => rest,
            _ => return field,
        }
    }
}

/// Calls `each` with every field of `line`. A field in double quotes may hold the delimiter.
pub(super) fn split<'a>(line: &'a [u8], delimiter: u8, mut each: impl FnMut(&'a [u8])) {
    let other = if delimiter == b' ' { b'\t' } else { delimiter };
    let (mut start, mut quoted) = (0, false);
    let mut field_ends = |start: usize, end: usize| {
        if end > start || delimiter != b' ' {
            each(unwrap(&line[start..end]));
        }
    };
    for (at, &byte) in line.iter().enumerate() {
        if byte == b'"' {
            quoted = !quoted;
        } else if (byte == delimiter || byte == other) && !quoted {
            field_ends(start, at);
            start = at + 1;
        }
    }
    field_ends(start, line.len());
}

/// The fields of a line, less the empty ones that spreadsheets add at its end.
pub(in crate::trace::format) fn fields(line: &[u8], delimiter: u8) -> Vec<&[u8]> {
    let mut fields = Vec::new();
    split(line, delimiter, |field| fields.push(field));
    fields.truncate(MOST_FIELDS);
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}
