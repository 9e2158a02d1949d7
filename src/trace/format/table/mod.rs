//! Traces that are rows of columns: finding the delimiter, the layout and the units.

mod dialect;
mod header;
mod layout;
mod plain;
mod row;
mod units;

pub(super) use layout::Layout;

use super::{FORMATS, Format, Input, Kind, Opened, SYNTHETIC_VOLUME};
use crate::base::{Error, Result, excerpt, unknown};
use crate::trace::lines::{Lines, is_comment, sample_lines};
use crate::trace::options::Options;
use crate::trace::sink::Sink;
use header::Column;
use layout::{Role, Rows};
use row::{RowReader, is_row};

/// What a format's file imports.
pub(super) mod prelude {
    pub(in crate::trace::format) use super::layout::Role::*;
    pub(in crate::trace::format) use super::layout::{Layout, Ops, SECOND, UNIX_SECONDS};
    pub(in crate::trace::format) use crate::base::SECTOR_BYTES;
    pub(in crate::trace::format) use crate::trace::format::{Format, Kind};
}

pub(super) const FORMAT: Format = Format {
    name: "csv",
    aliases: &["table", "delimited"],
    summary: "any other delimited text, by the names in its header or by --columns",
    kind: Kind::Table(&[]),
};

const SAMPLE_LINES: usize = 400;
const NEEDED: [Role; 3] = [Role::Op, Role::Offset, Role::Size];

/// The start of a file as one delimiter splits it.
struct Sample<'a> {
    delimiter: u8,
    header_line: &'a [u8],
    header: Vec<Column>,
    lines: Vec<&'a [u8]>,
    rows: Rows<'a>,
}

impl<'a> Sample<'a> {
    fn new(lines: &[&'a [u8]], delimiter: u8) -> Self {
        let split = |line: &'a [u8]| dialect::fields(line, delimiter);
        let is_data = |line: &&'a [u8]| !is_comment(line) && is_row(&split(line));
        let lines = &lines[..lines.len().min(lines.iter().take_while(|line| is_comment(line)).count() + SAMPLE_LINES)];
        let first_row = lines.iter().position(is_data).unwrap_or(lines.len());
        let names =
            |line: &'a [u8]| split(line.strip_prefix(b"#").unwrap_or(line)).into_iter().map(Column::new).collect();
        let is_header =
            |columns: &Vec<Column>| columns.iter().filter(|column| column.role != Role::Ignored).count() >= 3;
        let mut above = lines[..first_row].iter().rev().take(100).map(|&line| (line, names(line)));
        let (header_line, header) = above.find(|(_, columns)| is_header(columns)).unwrap_or_default();
        let lines: Vec<&[u8]> = lines[first_row..].iter().copied().filter(is_data).collect();
        Self { delimiter, header_line, header, rows: Rows(lines.iter().map(|line| split(line)).collect()), lines }
    }

    /// How many requests `reader` finds, with lost digits forgiven so that their error can be told.
    fn score(&self, reader: &RowReader) -> usize {
        let (mut reader, mut sink) = (reader.clone(), Sink::default());
        (reader.time.accept_rounded, reader.offset.accept_rounded, reader.size.accept_rounded) = (true, true, true);
        (reader.time.unit, reader.offset.unit, reader.size.unit) = (1, 1, 1);
        self.lines.iter().for_each(|line| drop(reader.row(line, &mut sink)));
        sink.requests.len()
    }

    /// The layout with its columns where the header has their usual names.
    fn by_usual_names(&self, layout: &Layout) -> Option<RowReader> {
        let is_named = |name: &&str| self.header.iter().any(|column| column.key == *name);
        let role =
            |column: &Column| layout.header.iter().position(|name| column.key == *name).map(|at| layout.columns[at]);
        let columns = self.header.iter().map(|column| role(column).unwrap_or(Role::Ignored)).collect();
        (!layout.header.is_empty() && layout.header.iter().all(is_named)).then(|| self.reader_of(layout, columns))
    }

    /// The layout as it stands, unless the header says that a column is something else.
    fn by_position(&self, layout: &Layout) -> Option<RowReader> {
        let agrees = |(column, &role): (&Column, &Role)| column.role == Role::Ignored || column.role == role;
        self.header.iter().zip(layout.columns).all(agrees).then(|| RowReader::new(layout, self.delimiter))
    }

    fn reader_of(&self, layout: &Layout, columns: Vec<Role>) -> RowReader {
        RowReader { columns, ..RowReader::new(layout, self.delimiter) }
    }

    /// A table of no known format, by its header.
    fn by_header(&self) -> Option<RowReader> {
        let roles: Vec<Role> = self.header.iter().map(|column| column.role).collect();
        NEEDED.iter().all(|role| roles.contains(role)).then(|| self.generic(&Layout::BYTES, roles))
    }

    fn generic(&self, layout: &Layout, columns: Vec<Role>) -> RowReader {
        let mut reader = self.reader_of(layout, columns);
        reader.time.fractions = true;
        let op = reader.position(Role::Op).unwrap_or_default();
        if layout.columns.is_empty()
            && self.rows.0.iter().any(|row| row.get(op).is_some_and(|op| layout::Ops::ZeroWrites.read(op).is_some()))
        {
            reader.ops = layout::Ops::ZeroWrites;
        }
        reader
    }
}

/// One way to read the file.
struct Candidate<'s> {
    format: &'static Format,
    sample: &'s Sample<'s>,
    reader: RowReader,
}

fn parse_columns(text: &str) -> Result<Vec<Role>> {
    const NAMES: [(&str, Role); 6] = [
        ("time", Role::Time),
        ("op", Role::Op),
        ("offset", Role::Offset),
        ("size", Role::Size),
        ("volume", Role::Volume),
        ("_", Role::Ignored),
    ];
    let fault = |cause: String| Error::settings(format!("--columns: {cause}"));
    let role = |name: &str| match NAMES.iter().find(|(known, _)| name.eq_ignore_ascii_case(known)) {
        Some(&(_, role)) => Ok(role),
        None if matches!(name, "" | "-") => Ok(Role::Ignored),
        None => Err(fault(unknown("column", name, NAMES.map(|(name, _)| name)))),
    };
    let roles = text.split(',').map(|name| role(name.trim())).collect::<Result<Vec<_>>>()?;
    match NAMES.iter().find(|(_, role)| NEEDED.contains(role) && !roles.contains(role)) {
        Some((name, _)) => {
            Err(fault(format!("`{name}` is missing; name each column in order, as in time,_,op,offset,size")))
        }
        None => Ok(roles),
    }
}

/// Every way that the options allow, the more telling ones first.
fn candidates<'s>(
    samples: &'s [Sample<'s>],
    chosen: Option<&'static Format>,
    options: &Options,
) -> Result<Vec<Candidate<'s>>> {
    let columns = options.columns.as_deref().map(parse_columns).transpose()?;
    let formats = FORMATS.into_iter().filter(|format| chosen.is_none_or(|chosen| chosen.name == format.name));
    let layouts: Vec<(&Format, &Layout)> = formats
        .flat_map(|format| {
            if let Kind::Table(layouts) = format.kind { layouts } else { &[] }.iter().map(move |l| (format, l))
        })
        .collect();
    let mut found = Vec::new();
    for sample in samples {
        let mut add =
            |format, reader: Option<RowReader>| found.extend(reader.map(|reader| Candidate { format, sample, reader }));
        if let Some(columns) = &columns {
            let (format, layout) = chosen.and(layouts.first().copied()).unwrap_or((&FORMAT, &Layout::BYTES));
            add(format, Some(RowReader { open_ended: true, ..sample.generic(layout, columns.clone()) }));
            continue;
        }
        layouts.iter().for_each(|&(format, layout)| add(format, sample.by_usual_names(layout)));
        // A header that gives units describes itself better than any format's position does.
        let states_units = sample.header.iter().any(|column| column.role == Role::Time && column.unit.is_some());
        let is_generic = chosen.is_none_or(|chosen| chosen.name == FORMAT.name);
        let by_header = sample.by_header().filter(|_| is_generic);
        add(&FORMAT, by_header.clone().filter(|reader| states_units && reader.ops == layout::Ops::Words));
        for &(format, layout) in
            layouts.iter().filter(|(_, layout)| chosen.is_some() || (layout.is_plausible)(&sample.rows))
        {
            add(format, sample.by_position(layout));
        }
        add(&FORMAT, by_header);
    }
    for Candidate { reader, .. } in &mut found {
        reader.write_code = options.write_code.clone().map(String::into_bytes);
        reader.time.fractions |= options.time_unit.is_some();
    }
    Ok(found)
}

pub(super) fn open(input: Input<'_>, chosen: Option<&'static Format>) -> Result<Opened> {
    let lines = sample_lines(input.content.whole_lines());
    let samples = dialect::DELIMITERS.map(|delimiter| Sample::new(&lines, delimiter));
    let is_told = chosen.is_some() || input.options.columns.is_some();
    let scored =
        candidates(&samples, chosen, input.options)?.into_iter().map(|one| (one.sample.score(&one.reader), one));
    let convinces = |(score, one): &(usize, Candidate<'_>)| {
        // A header that names the columns is believed, so that the error is about the first bad row.
        let is_named = one.format.name == FORMAT.name;
        is_told || is_named || *score > 0 && score * 2 >= one.sample.lines.len()
    };
    let best = scored.filter(convinces).min_by_key(|(score, one)| std::cmp::Reverse((*score, one.sample.lines.len())));
    let Some((_, Candidate { format, sample, mut reader })) = best else { return Err(unrecognised(&lines, &samples)) };
    reader.header = sample.header_line.to_vec();
    let (clock, notes) = units::settle(&mut reader, sample, format, chosen.is_some(), input.options)?;
    let host = reader.position(Role::Host).and_then(|at| sample.rows.0.first()?.get(at));
    let synthetic = host.filter(|host| **host == SYNTHETIC_VOLUME.as_bytes()).map(|_| SYNTHETIC_VOLUME.to_owned());
    let records = Lines::boxed(input.content.into_stream(), reader);
    Ok(Opened { clock, notes, synthetic, ..Opened::new(format.name, records) })
}

fn unrecognised(lines: &[&[u8]], samples: &[Sample<'_>]) -> Error {
    let first_row = samples.iter().max_by_key(|sample| sample.lines.len()).and_then(|sample| sample.lines.first());
    let only_header = samples.iter().any(|sample| !sample.header.is_empty()) && first_row.is_none();
    match first_row.or_else(|| lines.iter().find(|line| !is_comment(line))).filter(|_| !only_header) {
        None => Error::input("it has no requests, only blank lines, comments or a header"),
        Some(line) => Error::input(format!(
            "its content is in no known trace format. The first line that should be a request is\n  {}\n  Name a format with \
             --format to see why it does not fit (`nandlab list formats`), or name the columns with --columns",
            excerpt(line)
        )),
    }
}
