//! `nandlab reproduce`: which traces it takes, and its claims against figures worked out from the single results.

use serde_json::Value;

use crate::command_line::nandlab;
use crate::support::*;

const TRACE: &str = "0 0 0 16 0\n1000000 0 0 8 0\n2000000 0 8 8 1\n";

fn text(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

fn figures(folder: &Folder, study: &str, policy: &str, pointer: &str) -> Vec<f64> {
    let all: Value = serde_json::from_str(&text(folder, &format!("out/{study}/results.json"))).unwrap();
    let own = all["results"].as_array().unwrap().iter().filter(|result| result["policy"] == policy);
    own.map(|result| result.pointer(pointer).unwrap().as_f64().unwrap()).collect()
}

/// In percent, and the number of pairs that have a ratio.
fn change(ours: &[f64], theirs: &[f64]) -> (f64, usize) {
    let ratios: Vec<f64> =
        ours.iter().zip(theirs).filter(|pair| pair.0 * pair.1 > 0.0).map(|pair| pair.0 / pair.1).collect();
    ((ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64) - 1.0) * 100.0, ratios.len())
}

fn assert_every_figure_says(folder: &Folder, mark: &str) {
    for figures in ["out/figures", "out/main/figures"] {
        let files: Vec<_> = folder
            .path(figures)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .filter(|file| file.extension().unwrap() == "svg")
            .collect();
        assert!(!files.is_empty());
        files.iter().for_each(|file| assert_says(std::fs::read_to_string(file).unwrap(), &[mark]));
    }
}

#[test]
fn it_uses_the_originals_that_it_finds_and_a_claim_is_the_geometric_mean_of_its_ratios() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("traces/msr")).unwrap();
    folder.file("traces/notes.txt", "words");
    let refusal = nandlab(&folder, "reproduce replace-block --traces traces --out out").2;
    assert_says(refusal, &["hm_1.*", "none of the files", "left out", "notes.txt"]);
    folder.file("traces/usr_0.txt", TRACE);
    assert_eq!(nandlab(&folder, "trace synth req-block/hm_1 traces/msr/hm_1.csv.gz").0, 0);
    let (code, out, errors) = nandlab(&folder, "reproduce replace-block --traces traces --out out --quick");
    assert_eq!(code, 0, "{errors}");
    let line = |name: &str| errors.lines().find(|line| line.starts_with(&format!("note: {name}:"))).unwrap().to_owned();
    assert_says(line("hm_1"), &["hm_1.csv.gz", "agrees with the paper's table (609,312 requests"]);
    assert_says(line("usr_0"), &["3 requests", "DIFFERS"]);
    assert_says(line("ts_0"), &["synthetic stand-in"]);
    assert_says(out, &["replace-block against bplru", "synthetic and real"]);

    let [ours, lru] = ["replace-block", "lru"].map(|policy| figures(&folder, "main", policy, "/flash/erases"));
    let (change, cases) = change(&ours, &lru);
    assert!(cases > 1 && change > 1.0);
    let row = format!(
        "erases: replace-block against lru,synthetic and real,,{change:+.1},,{cases} of 6,,Conclusion,lower,not seen,quick"
    );
    assert_says(text(&folder, "out/claims.csv"), &[&row]);
    assert_every_figure_says(&folder, "quick run");
}

#[test]
fn without_originals_it_runs_the_traces_that_are_there_and_says_so() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("traces/more")).unwrap();
    let hot_and_cold =
        (0..600).map(|at| format!("{} 0 {} {} 0\n", at * 1_000_000, at % 2 * at * 512, 8 + at % 2 * 248));
    folder.file("traces/mine.txt", hot_and_cold.collect::<String>());
    folder.file("traces/more/mine.txt", TRACE);
    folder.file("traces/reads.txt", "0 0 8 8 1\n");
    let (code, _, errors) = nandlab(&folder, "reproduce req-block --traces traces --out out");
    assert_eq!(code, 0, "{errors}");
    assert_says(
        errors,
        &["mine: traces/mine.txt, which is not the paper's", "traces/more/mine.txt: ", "run: traces/reads.txt"],
    );
    let claims = text(&folder, "out/claims.csv");
    assert!(claims.lines().skip(1).all(|row| row.contains(",real but not the paper's,") && row.ends_with(",full")));
    // Small requests have all the hits of the one trace, and none of the other.
    assert_says(claims.lines().nth(1).unwrap(), &["share of hits", ",50.0,", "cannot be tested without the originals"]);
    let [ours, lru] = ["req-block", "lru"].map(|policy| figures(&folder, "background", policy, "/latency_us/all/mean"));
    let row = claims.lines().find(|row| row.starts_with("mean latency: req-block against lru")).unwrap();
    assert_eq!(row.split(',').nth(4).unwrap(), format!("{:+.1}", change(&ours, &lru).0));
    assert_every_figure_says(&folder, "not the paper");
}
