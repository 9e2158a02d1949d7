//! Files as people save them read like clean ones, and broken ones say where they are broken.

use nandlab::{ErrorKind, Trace};

use crate::archives::{gzip, tar, zip};
use crate::support::*;

/// Long enough to cross the reader's chunks and to use its fast path.
fn clean() -> String {
    let row = |n: u64| {
        format!(
            "{},hm,{},{},{},{},{n}\n",
            128_166_372_000_000_000 + n * 9973,
            n / 7 % 2,
            ["Read", "Write"][n as usize % 2],
            n * n * 512,
            512 << (n % 9)
        )
    };
    (0..3000).map(row).collect()
}

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn every_way_of_saving_gives_the_same_requests() {
    let (text, folder) = (clean(), Folder::new());
    let expected = folder.trace(&text, "").requests().unwrap();
    assert_eq!(
        (expected.len(), expected[2999].offset, expected[2999].time.0),
        (3000, 2999 * 2999 * 512, 2999 * 997_300)
    );
    let header = "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n";
    let (first, second) = text.split_at(text[..70_000].rfind('\n').unwrap() + 1);
    let texts = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.trim_end().into(),
        text.replace('\n', "\n\n") + "\u{1a}",
        text.replace("0\n", "0\n# a comment, 1, 2\n,,,,,,\n"),
        format!("Trace of server 7\nsep=,\n\n{header}{text}"),
        format!("{header}{first}\u{feff}{header}{second}"),
        text.to_uppercase(),
        text.replace(',', " , "),
        text.replace(',', "\t"),
        text.replace(',', "   "),
        text.replace(',', ";"),
        each_line(&text, |line| format!("\"{}\"", line.replace(',', "\",\""))),
        each_line(&text, |line| format!("  {line},,")),
        text.replace(",4096,", ",\"4,096\",").replace(",512,", ",512.0,"),
    ];
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let packed = [
        utf16(&texts[0], u16::to_le_bytes),
        utf16(&texts[0], u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        gzip(&utf16(&texts[0], u16::to_le_bytes)),
        [gzip(first.as_bytes()), gzip(second.as_bytes())].concat(),
        [gzip(first.as_bytes()), vec![0; 70_000], gzip(second.as_bytes()), vec![0; 9]].concat(),
        zip(&[("__MACOSX/._a", b"fork"), ("a", &utf16(&texts[0], u16::to_le_bytes))]),
        tar(&[("._a", b"fork"), ("a.csv.gz", &gzip(text.as_bytes()))]),
    ];
    for (index, content) in texts.map(String::into_bytes).into_iter().chain(packed).enumerate() {
        assert!(folder.trace(content, "").requests().unwrap() == expected, "variant {index}");
    }
}

#[test]
fn a_bad_line_is_an_error_with_its_number_and_text_or_is_counted() {
    let faults = [
        ("128166372000000000,hm,0,Wrote,512,512,1", "`Wrote`"),
        ("128166372000000000,hm,0,Write,-512,512,1", "negative"),
        ("#VALUE!,hm,0,Write,512,512,1", "not a number"),
        ("128166372000000000,hm", "2 fields"),
        ("128166372000000000,hm,0,Write,512,51", "6 fields, not 7"),
        ("128166372000000000,hm,0,Write,512,512,1128166372000000001,hm,0,Read,0,512,1", "13 fields"),
        ("128166372000000000,hm,0,Write,512,2147483648,1", "limit of 1 GiB"),
        ("128166372000000000,hm,0,Write,18446744073709551104,512,1", "limit of 64 PiB"),
    ];
    for ((fault, cause), (at, ending)) in
        faults.into_iter().flat_map(|fault| [(0, "\n"), (2900, "\r\n"), (3000, "\r")].map(|place| (fault, place)))
    {
        let (text, folder) = (clean(), Folder::new());
        let mut lines: Vec<&str> = text.lines().collect();
        lines.insert(at, fault);
        let error = folder.trace(lines.join(ending), "").stats().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert_says(error, &[&format!("line {}: ", at + 1), cause, fault, "--skip-bad-lines"]);
        let stats = folder.trace(lines.join(ending), "skip-bad-lines").stats().unwrap();
        assert_eq!((stats.requests.total, stats.input.skipped_lines), (3000, 1));
    }
}

#[test]
fn a_file_with_no_requests_is_an_error() {
    let cases = [
        ("", "empty"),
        ("\n# only this\n", "no requests"),
        ("time,op,offset,size\n", "no requests"),
        ("hello\n", "no known trace format"),
        ("PK\x03\x04", "zip"),
    ];
    for (content, cause) in cases {
        assert_says(Folder::new().trace(content, "").stats().unwrap_err(), &[cause]);
    }
    assert_says(Trace::new("absent.csv").stats().unwrap_err(), &["cannot read the trace absent.csv"]);
    assert_says(Trace::new(in_repository("src")).stats().unwrap_err(), &["folder"]);
}

#[test]
fn a_cut_off_compressed_file_is_an_error_even_when_bad_lines_are_skipped() {
    let folder = Folder::new();
    for name in ["t.gz", "t.zst", "t.xz", "t.bz2", "t.nlt"] {
        Trace::new("synth:mixed:requests=30000")
            .save(folder.path(name), if name == "t.nlt" { "native" } else { "msr" })
            .unwrap();
        let whole = std::fs::read(folder.path(name)).unwrap();
        assert_eq!(folder.trace(&whole, "").requests().unwrap().len(), 30_000);
        for kept in [whole.len() / 2, whole.len() - 1] {
            assert_says(
                folder.trace(&whole[..kept], "skip-bad-lines").requests().unwrap_err(),
                &["cut off or damaged"],
            );
        }
    }
}

#[test]
fn limits_are_stated() {
    let folder = Folder::new();
    assert_says(
        folder.trace(clean() + &"7".repeat(3 << 20), "").stats().unwrap_err(),
        &["line 3001", "limit of 1 MiB"],
    );
    let huge_window = [0x28, 0xb5, 0x2f, 0xfd, 0x00, 0xf8, 0x01, 0x00, 0x00];
    assert_says(folder.trace(huge_window, "").stats().unwrap_err(), &["limit of 2 GiB"]);
    assert_says(
        folder.trace((0..9).fold(clean().into_bytes(), |inner, _| gzip(&inner)), "").stats().unwrap_err(),
        &["layers"],
    );
    let volumes: String = (0..70_000).map(|volume| format!("{volume} {volume} 8 8 0\n")).collect();
    assert_says(folder.trace(&volumes, "").stats().unwrap_err(), &["line 65537", "--volume"]);
    assert_eq!(folder.trace(&volumes, "volume=69999").requests().unwrap().len(), 1);
}
