//! Traces that are rows of columns: finding the delimiter, the layout and the units.

mod codes;
mod dialect;
mod guess;
mod header;
mod layout;
mod plain;
mod row;
mod rows;
mod units;

pub(super) use dialect::{fields, unwrap};
pub(super) use layout::Layout;

use super::{FORMATS, Format, Found, Input, Kind, Opened, SYNTHETIC_VOLUME};
use crate::base::{Error, Result, unknown};
use crate::trace::lines::{Lines, is_comment, sample_lines};
use crate::trace::number::Mark;
use crate::trace::options::Options;
use crate::trace::sink::Sink;
use codes::Codes;
use header::Column;
use layout::{Role, UNIX_SECONDS};
use row::{RowReader, is_row};
use rows::Rows;

/// What a format's file imports.
pub(super) mod prelude {
    pub(in crate::trace::format) use super::layout::Role::*;
    pub(in crate::trace::format) use super::layout::{Layout, Ops, SECOND, UNIX_SECONDS};
    pub(in crate::trace::format) use super::rows::Rows;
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
/// As `--columns` spells them.
const NAMES: [(&str, Role); 7] = [
    ("time", Role::Time),
    ("op", Role::Op),
    ("offset", Role::Offset),
    ("size", Role::Size),
    ("volume", Role::Volume),
    ("stream", Role::Stream),
    ("_", Role::Ignored),
];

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
        let (header_line, mut header) = above.find(|(_, columns)| is_header(columns)).unwrap_or_default();
        let lines: Vec<&[u8]> = lines[first_row..].iter().copied().filter(is_data).collect();
        let rows = Rows(lines.iter().map(|line| split(line)).collect());
        // A column of that name may also hold names, or numbers of some other kind.
        for (at, column) in header.iter_mut().enumerate().filter(|(_, column)| column.role == Role::Stream) {
            column.role =
                if rows.share(at, |field| row::stream(field).is_ok()) >= 0.5 { Role::Stream } else { Role::Ignored };
        }
        Self { delimiter, header_line, header, rows, lines }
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
        let reader = self
            .header
            .iter()
            .zip(layout.columns)
            .all(agrees)
            .then(|| self.reader_of(layout, layout.columns.into()))?;
        // A header that names further columns is of some other table.
        Some(if self.by_header().is_some() { reader } else { self.widened(reader) })
    }

    /// Lets rows go on past their columns if the first rows do. One long row alone is two run together.
    fn widened(&self, mut reader: RowReader) -> RowReader {
        let (own, width) = (reader.columns.len(), self.rows.width());
        let longer_than = |width: usize| self.rows.0.iter().filter(|row| row.len() > width).count();
        if reader.position(Role::Name).is_none() {
            reader.optional = width.saturating_sub(own);
            reader.columns.resize(own + reader.optional, Role::Ignored);
            reader.open_ended |= longer_than(reader.columns.len()) > (self.rows.0.len() / 20).max(1);
        }
        reader
    }

    fn reader_of(&self, layout: &Layout, columns: Vec<Role>) -> RowReader {
        let mut reader = RowReader { columns, ..RowReader::new(layout, self.delimiter) };
        let time = reader.position(Role::Time);
        if let Some((unit, time)) = layout.finer_time_unit.zip(time)
            && self.rows.mostly(time, |time| time >= UNIX_SECONDS.end)
        {
            reader.time.unit = unit;
        }
        let [offset, size] = [Role::Offset, Role::Size].map(|role| reader.position(role));
        let whole: Vec<usize> = offset.into_iter().chain(size).collect();
        for (scale, column) in [(&mut reader.time, time), (&mut reader.offset, offset), (&mut reader.size, size)] {
            scale.mark = column.map_or(Mark::Unknown, |column| self.rows.mark(column, &whole));
        }
        reader
    }

    /// Whether the values are what the layout's columns hold, so that it is not taken on their number alone.
    fn bears_out(&self, layout: &Layout) -> bool {
        let time = layout.columns.iter().position(|&role| role == Role::Time);
        self.rows.width() + 1 >= layout.columns.len()
            && (layout.is_plausible)(&self.rows)
            && time.is_none_or(|time| self.rows.could_be_times(time))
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
            add(
                format,
                Some(RowReader { open_ended: true, ..sample.widened(sample.generic(layout, columns.clone())) }),
            );
            continue;
        }
        layouts.iter().for_each(|&(format, layout)| add(format, sample.by_usual_names(layout)));
        // A header that gives units describes itself better than any format's position does.
        let states_units = sample.header.iter().any(|column| column.role == Role::Time && column.unit.is_some());
        let is_generic = chosen.is_none_or(|chosen| chosen.name == FORMAT.name);
        let by_header = sample.by_header().filter(|_| is_generic);
        add(&FORMAT, by_header.clone().filter(|reader| states_units && reader.ops == layout::Ops::Words));
        for &(format, layout) in layouts.iter().filter(|(_, layout)| chosen.is_some() || sample.bears_out(layout)) {
            add(format, sample.by_position(layout));
        }
        add(&FORMAT, by_header);
    }
    for Candidate { reader, .. } in &mut found {
        reader.codes = Codes(options.codes.clone());
        reader.time.fractions |= options.time_unit.is_some();
    }
    Ok(found)
}

pub(super) fn open(input: Input<'_>, chosen: Option<&'static Format>) -> Result<Found> {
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
    let merit =
        |(score, one): &(usize, Candidate<'_>)| (*score, one.sample.lines.len(), is_told || one.reader.optional == 0);
    let best = scored.filter(convinces).min_by_key(|one| std::cmp::Reverse(merit(one)));
    let Some((_, Candidate { format, sample, mut reader })) = best else {
        return Ok(Found::Other(guess::unrecognised(input.name, &lines, &samples)));
    };
    reader.header = sample.header_line.to_vec();
    let (clock, notes) = units::settle(&mut reader, sample, format, chosen.is_some(), input.options)?;
    let host = reader.position(Role::Host).and_then(|at| sample.rows.0.first()?.get(at));
    let synthetic = host.filter(|host| **host == SYNTHETIC_VOLUME.as_bytes()).map(|_| SYNTHETIC_VOLUME.to_owned());
    let has_streams = reader.position(Role::Stream).is_some();
    let records = Lines::boxed(input.content.into_stream(), reader);
    Ok(Found::Trace(Opened { clock, notes, synthetic, has_streams, ..Opened::new(format.name, records) }))
}
