//! Where every format puts what it reads, so that all are filtered and checked alike.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::base::{Error, Note, Op, Request, Result, VOLUME_LIMIT, grouped};

/// Names that are remembered only to say that they were filtered out.
const EXCLUDED_NAME_LIMIT: usize = 1 << 20;
const NOTE_LIMIT: usize = 100;

/// A source of requests.
pub(super) trait Records: Send {
    /// Adds some requests to `sink`, and returns whether there may be more.
    fn read(&mut self, sink: &mut Sink) -> Result<bool>;
}

/// Numbers the wanted volumes in the order in which they appear.
#[derive(Default)]
pub(super) struct Volumes {
    wanted: Vec<String>,
    numbers: HashMap<Vec<u8>, Option<u16>>,
    recent: Option<(Vec<u8>, Option<u16>)>,
    pub names: Vec<String>,
    /// The first few of those left out.
    pub excluded: Vec<String>,
}

/// `8:16` names `8,16` too, and a disk's number alone names `host_disk`.
fn names_volume(wanted: &str, name: &str) -> bool {
    let (wanted, name) = (wanted.trim().replace(':', ","), name.replace(':', ","));
    name.eq_ignore_ascii_case(&wanted) || name.rsplit_once('_').is_some_and(|(_, disk)| disk == wanted)
}

impl Volumes {
    /// `None` for a volume that is filtered out.
    pub fn number(&mut self, name: &[u8]) -> Result<Option<u16>, String> {
        match &self.recent {
            Some((recent, number)) if recent.len() == name.len() && recent.iter().zip(name).all(|(a, b)| a == b) => {
                Ok(*number)
            }
            _ => self.look_up(name),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, name: &[u8]) -> Result<Option<u16>, String> {
        let number = match self.numbers.get(name) {
            Some(&number) => number,
            None => self.add(name)?,
        };
        let recent = self.recent.get_or_insert_default();
        recent.0.clear();
        recent.0.extend_from_slice(name);
        recent.1 = number;
        Ok(number)
    }

    fn add(&mut self, name: &[u8]) -> Result<Option<u16>, String> {
        if name.len() > 4096 {
            return Err("the volume's name is over the limit of 4,096 bytes".into());
        }
        let text = String::from_utf8_lossy(name).into_owned();
        let mut number = None;
        if self.wants(&text) {
            if self.names.len() == VOLUME_LIMIT {
                let limit = grouped(VOLUME_LIMIT as u64);
                return Err(format!(
                    "more than {limit} volumes; check which column holds the volume, or choose some with --volume"
                ));
            }
            number = Some(self.names.len() as u16);
            self.names.push(text);
        } else if self.excluded.len() < 8 {
            self.excluded.push(text);
        }
        if number.is_some() || self.numbers.len() < EXCLUDED_NAME_LIMIT {
            self.numbers.insert(name.to_vec(), number);
        }
        Ok(number)
    }

    pub fn are_chosen(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Whether a volume is filtered out. One that is not gets no number yet.
    pub fn leaves_out(&mut self, name: &[u8]) -> bool {
        let is_known_out = self.numbers.get(name).map(Option::is_none);
        is_known_out.unwrap_or_else(|| !self.wants(&String::from_utf8_lossy(name)) && self.add(name).is_ok())
    }

    fn wants(&self, name: &str) -> bool {
        !self.are_chosen() || self.wanted.iter().any(|wanted| names_volume(wanted, name))
    }

    /// A wanted volume that never appeared.
    pub fn missing(&self) -> Option<&String> {
        self.wanted.iter().find(|wanted| !self.names.iter().any(|name| names_volume(wanted, name)))
    }
}

#[derive(Default)]
pub(super) struct Sink {
    /// With the times of the file.
    pub requests: Vec<Request>,
    pub volumes: Volumes,
    pub skip_bad_lines: bool,
    pub skipped: u64,
    pub first_skipped: Option<String>,
    /// Reads, writes and trims of no length, which ask nothing of a drive.
    pub empty: u64,
    /// Commands that are none of ours, such as an inquiry.
    pub foreign: u64,
    /// The first few operation codes that the user did not list, and what they were taken as.
    pub assumed_codes: Option<(Op, BTreeSet<String>)>,
    pub notes: Vec<Note>,
}

impl Sink {
    pub fn new(volumes: &[String], skip_bad_lines: bool) -> Self {
        Self { volumes: Volumes { wanted: volumes.to_vec(), ..Volumes::default() }, skip_bad_lines, ..Self::default() }
    }

    #[inline(always)]
    pub fn push(&mut self, volume: &[u8], request: Request) -> Result<(), String> {
        request.check_limits()?;
        if request.length == 0 && request.op != Op::Flush && !request.preflush {
            self.empty += 1;
        } else if let Some(volume) = self.volumes.number(volume)? {
            self.requests.push(match request.length == 0 || request.op == Op::Flush {
                true => Request { volume, recorded: request.recorded, ..Request::new(request.time, Op::Flush, 0, 0) },
                false => Request { volume, ..request },
            });
        }
        Ok(())
    }

    /// Fails with `fault`, or counts it if the user asked to go on.
    #[cold]
    pub fn reject(&mut self, fault: String) -> Result<()> {
        if !self.skip_bad_lines {
            return Err(Error::input(format!("{fault}\n  (--skip-bad-lines leaves bad lines out and counts them)")));
        }
        self.skipped += 1;
        self.first_skipped.get_or_insert(fault);
        Ok(())
    }

    /// For a format that would otherwise make the same note for every line.
    pub fn has_note(&self, kind: &str) -> bool {
        self.notes.iter().any(|note| note.data.kind == kind)
    }

    pub fn note_once(&mut self, note: Note) {
        if self.notes.len() < NOTE_LIMIT && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}
