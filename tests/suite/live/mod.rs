//! `nandlab serve`, through a client that says exactly what a test wants. Real clients are in `tests/end_to_end`.

mod files;
mod model;
mod protocol;

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::support::*;

const READ: u16 = 0;
const WRITE: u16 = 1;
const DISCONNECT: u16 = 2;
const FLUSH: u16 = 3;
const TRIM: u16 = 4;
const ZEROES: u16 = 6;
const FUA: u16 = 1;
const NO_HOLE: u16 = 2;

/// Two planes of 32 blocks of 64 pages, which collect after a few thousand writes.
const SMALL: &str =
    "--device req-block --set flash.channels=2 --set flash.chips_per_channel=1 --set flash.blocks_per_plane=32";

struct Served<'a> {
    folder: &'a Folder,
    process: Child,
    errors: BufReader<ChildStderr>,
}

impl<'a> Served<'a> {
    fn start(folder: &'a Folder, words: &str) -> Self {
        Self::start_after(":", folder, words)
    }

    /// In a shell that has run `prelude`.
    fn start_after(prelude: &str, folder: &'a Folder, words: &str) -> Self {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{prelude}; exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_nandlab")]);
        command.current_dir(folder.path("")).args(["serve", "--socket", "s", "--json"]).args(words.split_whitespace());
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut served = Self { folder, errors: BufReader::new(process.stderr.take().unwrap()), process };
        served.hear("serving: ");
        served
    }

    /// Reads standard error up to a line with `part`.
    fn hear(&mut self, part: &str) {
        let mut heard = String::new();
        while !heard.contains(part) {
            assert!(self.errors.read_line(&mut heard).unwrap() > 0, "`{part}` is not in: {heard}");
        }
    }

    fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.process.id())]).status().unwrap().success()
        );
    }

    /// A client that has been greeted.
    fn greeted(&self, flags: u32) -> Client {
        let mut client = Client(UnixStream::connect(self.folder.path("s")).unwrap());
        client.0.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        assert_eq!(client.take(18), b"NBDMAGICIHAVEOPT\0\x03");
        client.put(&flags.to_be_bytes());
        client
    }

    fn connect(&self) -> Client {
        let mut client = self.greeted(3);
        client.option(1, b"");
        client.take(10);
        client
    }

    fn stop(mut self) -> Value {
        self.signal("TERM");
        let (mut out, mut errors) = (String::new(), String::new());
        self.process.stdout.take().unwrap().read_to_string(&mut out).unwrap();
        self.errors.read_to_string(&mut errors).unwrap();
        assert!(self.process.wait().unwrap().success(), "{errors}");
        serde_json::from_str(&out).unwrap()
    }
}

impl Drop for Served<'_> {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

fn header(kind: u16, flags: u16, cookie: u64, offset: u64, length: u32) -> Vec<u8> {
    let (words, longs) = ([flags, kind].map(u16::to_be_bytes), [cookie, offset].map(u64::to_be_bytes));
    [b"\x25\x60\x95\x13", words.as_flattened(), longs.as_flattened(), &length.to_be_bytes()].concat()
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

struct Client(UnixStream);

impl Client {
    fn put(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    fn is_closed(&mut self) -> bool {
        self.0
            .read(&mut [0])
            .map_or_else(|cause| cause.kind() == std::io::ErrorKind::ConnectionReset, |count| count == 0)
    }

    fn option(&mut self, code: u32, data: &[u8]) {
        self.put(&[b"IHAVEOPT", [code, data.len() as u32].map(u32::to_be_bytes).as_flattened(), data].concat());
    }

    /// The kind of reply, and its data.
    fn option_reply(&mut self, code: u64) -> (u64, Vec<u8>) {
        let head = self.take(20);
        assert_eq!((number(&head[..8]), number(&head[8..12])), (0x3e889045565a9, code));
        (number(&head[12..16]), self.take(number(&head[16..]) as usize))
    }

    /// The error and the cookie.
    fn reply(&mut self) -> (u64, u64) {
        let head = self.take(16);
        assert_eq!(number(&head[..4]), 0x67446698);
        (number(&head[4..8]), number(&head[8..]))
    }

    /// Returns the error. A write's data is `fill` throughout.
    fn ask(&mut self, kind: u16, flags: u16, offset: u64, length: u32, fill: u8) -> u64 {
        let data = vec![fill; if kind == WRITE { length as usize } else { 0 }];
        self.put(&[header(kind, flags, 7, offset, length), data].concat());
        let (error, cookie) = self.reply();
        assert_eq!(cookie, 7);
        error
    }

    fn write(&mut self, offset: u64, length: u32, fill: u8) {
        assert_eq!(self.ask(WRITE, 0, offset, length, fill), 0);
    }

    fn read(&mut self, offset: u64, length: u32) -> Vec<u8> {
        assert_eq!(self.ask(READ, 0, offset, length, 0), 0);
        self.take(length as usize)
    }

    /// Seeded commands of every kind and alignment, each read checked against `disk`.
    fn churn(&mut self, disk: &mut [u8], seed: u64, commands: usize) {
        let mut state = seed;
        let mut below = |bound: usize| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (state >> 33) as usize % bound
        };
        for _ in 0..commands {
            let unit = [1, 512, 4096, 4096][below(4)];
            let length = (1 + below(32_768 / unit)) * unit;
            let span = disk.len() >> (below(2) * 5);
            let offset = below(span - length) / unit * unit;
            let (kind, flags) = [
                (WRITE, 0),
                (WRITE, 0),
                (WRITE, 0),
                (WRITE, FUA),
                (READ, 0),
                (READ, 0),
                (TRIM, 0),
                (ZEROES, 0),
                (ZEROES, NO_HOLE),
                (FLUSH, 0),
            ][below(10)];
            let (range, fill) =
                (&mut disk[offset..offset + length], if kind == WRITE { 1 + below(255) as u8 } else { 0 });
            match kind {
                READ => assert!(self.read(offset as u64, length as u32) == range),
                FLUSH => assert_eq!(self.ask(FLUSH, 0, 0, 0, 0), 0),
                _ => {
                    assert_eq!(self.ask(kind, flags, offset as u64, length as u32, fill), 0);
                    range.fill(fill);
                }
            }
        }
    }
}
