//! The least that any simulator must do with an SSDsim trace: read it, and look each page up once in a hash table.

use std::io::{BufRead, BufReader};

const PAGE_SECTORS: u64 = 8;

fn main() -> std::io::Result<()> {
    let path = std::env::args().nth(1).ok_or_else(|| std::io::Error::other("give the path of a trace"))?;
    let (mut file, mut line) = (BufReader::with_capacity(128 << 10, std::fs::File::open(path)?), Vec::new());
    let (mut distinct, mut pages) = (foldhash::HashSet::default(), 0);
    let number = |digits: &[u8]| digits.iter().fold(0, |value, digit| value * 10 + u64::from(digit & 15));
    while file.read_until(b'\n', &mut line)? > 0 {
        let mut fields = line.split(|&byte| byte == b' ').skip(2).map(number);
        if let (Some(sector), Some(sectors)) = (fields.next(), fields.next()) {
            for page in sector / PAGE_SECTORS..(sector + sectors).div_ceil(PAGE_SECTORS) {
                distinct.insert(page);
                pages += 1;
            }
        }
        line.clear();
    }
    println!(r#"{{"pages": {pages}, "distinct": {}}}"#, distinct.len());
    Ok(())
}
