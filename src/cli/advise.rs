//! `nandlab advise`

use std::path::PathBuf;

use super::args::{SimulationArgs, TraceArgs, trace_label};
use super::output::{print_json, print_text, say_notes};
use super::progress::Bar;
use super::table::{MISSING, change, count, duration, figures, labelled, percent, size};
use crate::base::Result;
use crate::config::Registry;
use crate::study::advice::{Advice, CANDIDATES, Choice, PlacementChoice, Size, advise};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab advise hm_1.csv.gz --device req-block --set ftl.precondition=steady")]
pub(super) struct Args {
    /// A trace file, - for standard input, synth:WORKLOAD or sample:ext4-zipf
    trace: PathBuf,
    /// The candidates; the first is the baseline
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', default_value = CANDIDATES)]
    policy: Vec<String>,
    /// The sizes to try, such as 16MiB or 1%; by default they double from 1MiB until the trace fits, up to 4GiB
    #[arg(long, value_name = "SIZE,SIZE", value_delimiter = ',')]
    cache: Vec<String>,
    #[command(flatten)]
    simulation: SimulationArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: TraceArgs,
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<()> {
    let base = args.simulation.run(args.reading.trace(&args.trace)?, registry)?;
    base.refuse_measures("advise")?;
    let bar = Bar::new();
    let advice = advise(base, &args.policy, &args.cache, &move |share| bar.show_share(share))?;
    if args.json { print_json(&advice) } else { print_text(&describe(&advice)) }?;
    say_notes(&advice.notes);
    Ok(())
}

fn describe(advice: &Advice) -> String {
    let baseline = &advice.candidates[0];
    let line = |choice: &Option<Choice>, figure: &dyn Fn(f64) -> String| {
        let Some(choice) = choice else { return "no cache: none does better than a drive without one".into() };
        let against = |other: f64| change(Some(choice.value), Some(other));
        let rival = if choice.policy == *baseline || choice.equals.contains(baseline) {
            String::new()
        } else {
            format!("{} against {baseline}, ", against(choice.baseline))
        };
        let (policy, bytes, value) = (&choice.policy, size(choice.cache_bytes), figure(choice.value));
        let tie =
            if choice.equals.is_empty() { String::new() } else { format!("; ties with {}", choice.equals.join(", ")) };
        let whole =
            if choice.holds_trace { "; that size holds the whole trace, and a longer one will gain less" } else { "" };
        format!("{policy} with {bytes}: {value}; {rival}{} against no cache{tie}{whole}", against(choice.uncached))
    };
    let is_timed = advice.sizes.iter().any(|size| size.latency.is_some());
    let (mut lines, mark) = (Vec::new(), saturation_mark(advice.latency.as_ref()));
    lines.extend(
        is_timed.then(|| {
            ("for latency", line(&advice.latency, &|mean| format!("a mean of {}{mark}", duration(Some(mean)))))
        }),
    );
    let for_lifetime = if advice.sizes.iter().all(|size| size.lifetime.holds_trace) {
        "not judged, since every size holds the whole trace; give a smaller --cache".into()
    } else {
        line(&advice.lifetime, &|programs| format!("{} programs", count(Some(programs))))
    };
    lines.push(("for lifetime", for_lifetime));
    lines.extend(advice.placement.as_ref().map(|choice| ("placement", placement(choice))));
    if let (Some(last), Some(_)) = (advice.sizes.last(), advice.latency.as_ref().or(advice.lifetime.as_ref())) {
        let still = || format!("may still pay beyond {}, the largest tried", size(last.cache_bytes));
        lines.push((
            "more cache",
            advice.enough_bytes.map_or_else(still, |bytes| format!("stops paying at {}", size(bytes))),
        ));
    }
    lines.extend(gain_left(advice).map(|text| ("a better policy", text)));
    let is_fitted = advice.sizes.iter().any(|size| size.lifetime.fitted) || advice.placement.iter().any(|of| of.fitted);
    lines.extend(is_fitted.then(|| ("wear is judged", "on a drive that the workload fills and has aged".into())));
    let heading = format!("{} on {}", trace_label(&advice.trace, &advice.input), advice.device);
    format!("{heading}\n{}\n\n{}", labelled(lines), by_size(&advice.sizes))
}

fn placement(choice: &PlacementChoice) -> String {
    let PlacementChoice { name, collector, life_gained, .. } = choice;
    if *life_gained > 1.0 {
        format!("ftl.placement = {name} with ftl.gc = {collector} gives {life_gained:.2} times the life")
    } else {
        "no placement lengthens the drive's life".into()
    }
}

fn saturation_mark(choice: Option<&Choice>) -> &'static str {
    if choice.is_some_and(|choice| choice.saturated) { " (saturated)" } else { "" }
}

fn gain_left(advice: &Advice) -> Option<String> {
    let gain_at = |at: &Size| Some((at.gain_left?, at.cache_bytes));
    let most = advice.sizes.iter().filter_map(gain_at).max_by(|one, other| one.0.total_cmp(&other.0))?;
    let is_advised = |at: &&Size| advice.lifetime.as_ref().is_some_and(|choice| choice.cache_bytes == at.cache_bytes);
    let advised = advice.sizes.iter().find(is_advised).and_then(gain_at).unwrap_or(most);
    let elsewhere = if most.0 > advised.0 {
        format!(", and {} with {}", percent(Some(most.0)), size(most.1))
    } else {
        String::new()
    };
    Some(format!(
        "could save at most {} more of the host's programs with {}{elsewhere}",
        percent(Some(advised.0)),
        size(advised.1)
    ))
}

fn by_size(sizes: &[Size]) -> String {
    let name = |choice: &Choice| choice.policy.clone() + if choice.equals.is_empty() { "" } else { " (tie)" };
    let has_fitted = sizes.iter().any(|at| at.lifetime.fitted);
    let row = |at: &Size| {
        let fastest = at.latency.as_ref();
        let gentlest = Some(&at.lifetime).filter(|choice| choice.fitted == has_fitted && !choice.holds_trace);
        vec![
            size(at.cache_bytes),
            fastest.map_or(MISSING.into(), name),
            duration(fastest.map(|choice| choice.value)) + saturation_mark(fastest),
            gentlest.map_or(MISSING.into(), name),
            gentlest.map_or(MISSING.into(), |choice| count(Some(choice.value))),
            percent(at.gain_left),
        ]
    };
    figures(
        &["cache", "fastest", "mean latency", "least wear", "programs", "left to gain"],
        sizes.iter().map(row).collect(),
    )
}
