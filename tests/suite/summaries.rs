//! The report's winners and means, against figures worked out from the single results.

use crate::command_line::nandlab;
use crate::support::*;

/// Writes of whole pages, a second apart.
fn writes(pages: impl IntoIterator<Item = u64>) -> String {
    pages.into_iter().zip(0..).map(|(page, step)| format!("{} 0 {} 8 0\n", step * SECOND, page * 8)).collect()
}

/// The winners and the sentence on the cards for hits, latency and wear, with a cache of two pages.
fn cards(folder: &Folder, words: &str) -> Vec<(String, String)> {
    let (code, _, errors) = nandlab(folder, &format!("compare {words} --device req-block --cache 8KiB --html r.html"));
    assert_eq!(code, 0, "{errors}");
    let page = std::fs::read_to_string(folder.path("r.html")).unwrap().replace("&#39;", "'");
    let parts = page.split("<strong>").skip(1).map(|card| card.split_once("</div>").unwrap().0);
    parts.map(|card| card.split_once("</strong>").unwrap()).map(|(names, text)| (names.into(), text.into())).collect()
}

/// On the first LRU programs 4 pages and FIFO 5; on the second LRU 5 and FIFO 4, `rounds` times over.
fn opposites(folder: &Folder, rounds: u64) {
    folder.file("a", writes([0, 1, 0, 2, 0, 3]));
    folder.file("b", writes((0..rounds).flat_map(|round| [0, 1, 0, 2, 1, 3].map(|page| page + 4 * round))));
}

#[test]
fn gains_and_losses_by_the_same_factor_tie_whichever_is_the_baseline() {
    let folder = Folder::new();
    opposites(&folder, 100);
    for (policies, names) in [("lru,fifo", "tie: lru = fifo"), ("fifo,lru", "tie: fifo = lru")] {
        let (winners, text) = cards(&folder, &format!("a b --policy {policies}")).pop().unwrap();
        assert_eq!(winners, names);
        assert_eq!(text, "flash programs: 44.72; none beats the baseline. Geometric means over 2 cases.");
    }
}

#[test]
fn a_card_shows_the_figures_that_it_ranks_by() {
    let folder = Folder::new();
    opposites(&folder, 100);
    std::fs::copy(folder.path("a"), folder.path("c")).unwrap();
    folder.file("reads", "0 0 0 8 1\n");
    // FIFO programs fewer in all, but the cube roots of 4 * 500 * 4 and of 5 * 400 * 5 are 20 and 21.54.
    let found = cards(&folder, "a b c reads --policy fifo,lru --optimal");
    assert_eq!([&found[0].0, &found[2].0], ["lru", "lru"]);
    assert_says(&found[0].1, &["20.83; +4.167 points against fifo's 16.67", "Means over 4 cases (arithmetic)"]);
    assert_says(&found[2].1, &["20; -7.2% against fifo's 21.54", "programs 7.7% more", "3 of 4 cases"]);
    let (winners, text) = cards(&folder, "reads --policy lru,fifo,arc,clock").pop().unwrap();
    assert_eq!(winners, "4 policies tie");
    assert_says(text, &["lru = fifo = arc = clock", "programs: 0;"]);
}

#[test]
fn a_figures_data_and_the_latex_table_have_the_geometric_mean() {
    let folder = Folder::new();
    opposites(&folder, 100);
    let study =
        "traces = ['a', 'b']\ndevices = 'req-block'\npolicies = ['lru', 'fifo']\ncaches = '8KiB'\nseeds = [1, 2]";
    folder.file("study.toml", format!("{study}\n[names]\nb = 'Web, r/w'"));
    assert_eq!(nandlab(&folder, "sweep study.toml --out .").0, 0);
    let read = |name: &str| std::fs::read_to_string(folder.path(name)).unwrap();
    let data = read("figures/flash-programs-relative-to-lru-8kib.csv");
    assert_says(
        &data,
        &["series,group,flash programs relative to lru,ci95\n", "fifo,a,1.25,0\n", "fifo,\"Web, r/w\",0.8,0\n"],
    );
    let mean = data.lines().last().unwrap().strip_prefix("fifo,gmean,").unwrap().strip_suffix(",0").unwrap();
    assert_near(mean.parse().unwrap(), 1.0, 1e-12);
    // LRU hits 2 and 1 of 6 writes, and programs 4 and 500 pages.
    assert_says(
        read("summary.tex"),
        &[
            "{trace} & lru & fifo",
            "hit ratio (\\%)",
            "{mean} & 25 $\\pm$ 0 & ",
            "{Web, r/w} & 500 $\\pm$ 0 & 400",
            "{gmean} & 44.72 ",
        ],
    );

    folder.file("study.toml", format!("{study}\n[names]\nc = 'C'"));
    assert_says(nandlab(&folder, "sweep study.toml --out .").2, &["line 7", "unknown trace `c`"]);
    folder.file("study.toml", [study.as_bytes(), b"\n[names]\na = 'Caf\xe9'"].concat());
    assert_says(nandlab(&folder, "sweep study.toml --out .").2, &["line 7", "not UTF-8"]);
}
