//! What a user can say about how to read a trace, and which part of it.

use crate::base::{Bytes, Error, Nanos, Op, Result, SECTOR_BYTES, excerpt, unknown};
use crate::config::settings::{choice, parse_within};
use crate::config::{Flag, Form};

choice! {
    StreamSource {
        Tenant = "tenant",
        Volume = "volume",
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Options {
    pub format: Option<String>,
    pub members: Vec<String>,
    pub columns: Option<String>,
    /// In nanoseconds.
    pub time_unit: Option<u64>,
    /// In bytes.
    pub offset_unit: Option<u64>,
    pub size_unit: Option<u64>,
    /// What the user says that operation codes mean.
    pub codes: Vec<(String, Op)>,
    /// For a table without such a column.
    pub op: Option<Op>,
    pub size: Option<u64>,
    pub accept_rounded: bool,
    pub skip_bad_lines: bool,
    pub volumes: Vec<String>,
    pub skip: u64,
    pub limit: Option<u64>,
    pub from: Nanos,
    pub until: Option<Nanos>,
    pub time_scale: Option<f64>,
    pub streams_from: Option<StreamSource>,
    /// No flag sets it. See [`Trace::at_issue`](super::Trace::at_issue).
    pub takes_issue_times: bool,
    /// Each option as it was given, for the result.
    pub given: Vec<(String, String)>,
}

struct ReadingOption {
    flag: Flag,
    /// Only a table of columns can obey it.
    is_for_tables: bool,
    assign: fn(&mut Options, &str) -> Result<(), String>,
}

const READING_OPTIONS: &[ReadingOption] = &[
    ReadingOption {
        flag: Flag {
            name: "format",
            form: Form::Text("NAME"),
            help: "Its format, if not the one that its content shows (`nandlab list formats`)",
        },
        is_for_tables: false,
        assign: |options, text| verbatim(text).map(|value| options.format = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "member",
            form: Form::Repeated("NAME"),
            help: "In a tar or zip archive or a folder, the file to read. Several, by a pattern such as '*LUN0*' or the \
                   flag again, are joined into one trace; `compare` keeps them apart",
        },
        is_for_tables: false,
        assign: |options, text| member(text).map(|name| options.members.push(name)),
    },
    ReadingOption {
        flag: Flag {
            name: "columns",
            form: Form::Text("LIST"),
            help: "What each column is, in order: time, op, offset, size, volume, stream, event, latency_us, or _ to ignore it",
        },
        is_for_tables: true,
        assign: |options, text| verbatim(text).map(|value| options.columns = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "op",
            form: Form::Text("read|write"),
            help: "The operation of every request, for a table without that column",
        },
        is_for_tables: true,
        assign: |options, text| read_or_write(text).map(|value| options.op = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "size",
            form: Form::Text("SIZE"),
            help: "The size of every request, such as 4KiB, for a table without that column",
        },
        is_for_tables: true,
        assign: |options, text| request_size(text).map(|value| options.size = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "time_unit",
            form: Form::Text("UNIT"),
            help: "The unit of its times: ns, us, ms, s, or a time such as 100ns",
        },
        is_for_tables: true,
        assign: |options, text| time_unit(text).map(|value| options.time_unit = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "offset_unit",
            form: Form::Text("UNIT"),
            help: "The unit of its offsets: bytes, sectors, or a size such as 4KiB",
        },
        is_for_tables: true,
        assign: |options, text| space_unit(text).map(|value| options.offset_unit = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "size_unit",
            form: Form::Text("UNIT"),
            help: "The unit of its sizes: bytes, sectors, or a size such as 4KiB",
        },
        is_for_tables: true,
        assign: |options, text| space_unit(text).map(|value| options.size_unit = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "write_code",
            form: Form::Repeated("A,B"),
            help: "The operation codes that mean a write, such as 1 or 1,5; without --read-code any other is a read",
        },
        is_for_tables: true,
        assign: |options, text| options.add_codes(text, Op::Write),
    },
    ReadingOption {
        flag: Flag {
            name: "read_code",
            form: Form::Repeated("A,B"),
            help: "The operation codes that mean a read; without --write-code any other is a write",
        },
        is_for_tables: true,
        assign: |options, text| options.add_codes(text, Op::Read),
    },
    ReadingOption {
        flag: Flag { name: "trim_code", form: Form::Repeated("A,B"), help: "The operation codes that mean a trim" },
        is_for_tables: true,
        assign: |options, text| options.add_codes(text, Op::Trim),
    },
    ReadingOption {
        flag: Flag {
            name: "accept_rounded",
            form: Form::Switch,
            help: "Take numbers such as 1.82083E+11 as they are, though they have lost digits",
        },
        is_for_tables: true,
        assign: |options, text| parse_within(text, None).map(|value| options.accept_rounded = value),
    },
    ReadingOption {
        flag: Flag {
            name: "skip_bad_lines",
            form: Form::Switch,
            help: "Leave out lines that cannot be read, and report how many",
        },
        is_for_tables: false,
        assign: |options, text| parse_within(text, None).map(|value| options.skip_bad_lines = value),
    },
    ReadingOption {
        flag: Flag {
            name: "volume",
            form: Form::Repeated("ID"),
            help: "Keep only this volume, such as 0 or 8,16; give the flag again for more",
        },
        is_for_tables: false,
        assign: |options, text| verbatim(text).map(|name| options.volumes.push(name)),
    },
    ReadingOption {
        flag: Flag {
            name: "from",
            form: Form::Text("TIME"),
            help: "Leave out what comes before this time from the trace's start, such as 90s",
        },
        is_for_tables: false,
        assign: |options, text| Nanos::parse(text).map(|value| options.from = value),
    },
    ReadingOption {
        flag: Flag { name: "until", form: Form::Text("TIME"), help: "Leave out what comes from this time on" },
        is_for_tables: false,
        assign: |options, text| Nanos::parse(text).map(|value| options.until = Some(value)),
    },
    ReadingOption {
        flag: Flag { name: "skip", form: Form::Text("N"), help: "Leave out the first N requests" },
        is_for_tables: false,
        assign: |options, text| parse_within(text, None).map(|value| options.skip = value),
    },
    ReadingOption {
        flag: Flag { name: "limit", form: Form::Text("N"), help: "Keep at most N requests" },
        is_for_tables: false,
        assign: |options, text| parse_within(text, Some(1..=u64::MAX)).map(|value| options.limit = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "time_scale",
            form: Form::Text("FACTOR"),
            help: "Multiply its times: 0.1 replays ten times as fast",
        },
        is_for_tables: false,
        assign: |options, text| parse_within(text, Some(0.0..=1e9)).map(|value| options.time_scale = Some(value)),
    },
    ReadingOption {
        flag: Flag {
            name: "streams_from",
            form: Form::Text("tenant|volume"),
            help: "Make each tenant, or each volume, a stream for ftl.placement=host",
        },
        is_for_tables: false,
        assign: |options, text| parse_within(text, None).map(|value| options.streams_from = Some(value)),
    },
];

pub(crate) fn reading_flags() -> impl Iterator<Item = Flag> {
    READING_OPTIONS.iter().map(|option| option.flag)
}

fn find(name: &str) -> Option<&'static ReadingOption> {
    READING_OPTIONS.iter().find(|option| option.flag.is_called(name))
}

fn verbatim(text: &str) -> Result<String, String> {
    Ok(text.into())
}

fn member(text: &str) -> Result<String, String> {
    if (1..=1024).contains(&text.len()) { Ok(text.into()) } else { Err("expected a name or a pattern".into()) }
}

fn read_or_write(text: &str) -> Result<Op, String> {
    let op = [Op::Read, Op::Write].into_iter().find(|op| text.eq_ignore_ascii_case(op.name()));
    op.ok_or_else(|| "expected read or write".into())
}

fn request_size(text: &str) -> Result<u64, String> {
    let size = Some(Bytes::parse(text)?.0).filter(|size| (1..=1 << 30).contains(size));
    size.ok_or_else(|| "expected a size from 1B to 1GiB".into())
}

/// `ms` is one of that unit; `100ns` is taken as it is.
fn with_count(text: &str) -> String {
    if text.starts_with(|c: char| c.is_ascii_digit()) { text.into() } else { format!("1{text}") }
}

fn time_unit(text: &str) -> Result<u64, String> {
    let unit = Nanos::parse(&with_count(text)).ok().filter(|unit| unit.0 > 0);
    unit.map(|unit| unit.0).ok_or_else(|| "expected ns, us, ms, s, or a time such as 100ns".into())
}

fn space_unit(text: &str) -> Result<u64, String> {
    match text.to_lowercase().trim_end_matches('s') {
        "byte" => Ok(1),
        "sector" => Ok(SECTOR_BYTES),
        _ => Bytes::parse(&with_count(text))
            .ok()
            .map(|unit| unit.0)
            .filter(|&unit| unit > 0)
            .ok_or_else(|| "expected bytes, sectors, or a size such as 4KiB".into()),
    }
}

pub(super) fn refused(name: &str, value: &str, cause: String) -> Error {
    Error::settings(format!("--{name} {}: {cause}", excerpt(value.as_bytes())))
}

impl Options {
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let name = name.replace('_', "-");
        let Some(option) = find(&name) else {
            let known: Vec<String> = reading_flags().map(|flag| flag.hyphenated()).collect();
            return Err(Error::settings(unknown("trace option", &name, known.iter().map(String::as_str))));
        };
        (option.assign)(self, value.trim()).map_err(|cause| refused(&name, value, cause))?;
        self.given.push((name, value.into()));
        Ok(())
    }

    fn add_codes(&mut self, list: &str, op: Op) -> Result<(), String> {
        for code in list.split(',').map(str::trim) {
            match self.codes.iter().find(|(known, other)| known.eq_ignore_ascii_case(code) && *other != op) {
                _ if code.is_empty() => return Err("expected codes with commas between them, such as 1,5".into()),
                Some((_, other)) => {
                    return Err(format!("`{}` is the code of a {} too", excerpt(code.as_bytes()), other.name()));
                }
                None => self.codes.push((code.into(), op)),
            }
        }
        Ok(())
    }

    /// As a result lists them.
    pub fn listed(&self) -> Vec<String> {
        self.given.iter().map(|(name, value)| format!("{name}={value}")).collect()
    }

    /// Those that were given of the options for a table of columns.
    pub fn for_tables(&self) -> impl Iterator<Item = &str> {
        self.given
            .iter()
            .map(|(name, _)| name.as_str())
            .filter(|name| find(name).is_some_and(|option| option.is_for_tables))
    }
}
