//! `nandlab advise`

use std::path::PathBuf;

use super::args::{SimulationArgs, TraceArgs, trace_label};
use super::output::{print_json, print_text, say_notes};
use super::progress::Bar;
use super::table::{MISSING, change, count, duration, factor, figures, labelled, percent, size};
use crate::base::{DAYS_A_YEAR, Result, number, span_of_days};
use crate::config::Registry;
use crate::study::advice::{Advice, CANDIDATES, Choice, PlacementChoice, Size, advise};
use crate::study::lives::{CASES, Life, Lives};
use crate::study::metric::{LATENCY, LIFE, Metric};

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
    /// Judge latency by a percentile and not by its mean, such as p99, read.p99 or write.p999
    #[arg(long, value_name = "PERCENTILE")]
    latency: Option<String>,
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
    let advice = advise(base, &args.policy, &args.cache, args.latency.as_deref(), &move |share| bar.show_share(share))?;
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
    let judged_by = Metric::with_key(&advice.latency_metric);
    let name = if judged_by == LATENCY { "mean" } else { judged_by.quantity() };
    let latency = |micros| format!("a {name} of {}{mark}", duration(Some(micros)));
    lines.extend(is_timed.then(|| ("for latency", line(&advice.latency, &latency))));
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
    let parts = [Some(labelled(lines)), advice.life.as_ref().and_then(lives), Some(by_size(&advice.sizes, judged_by))];
    format!("{heading}\n{}", parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n"))
}

/// `None` if no life is known.
fn lives(of: &Lives) -> Option<String> {
    let all = [&of.as_it_is, &of.filling_the_drive, &of.at_worst];
    let row = |(name, life): (&str, &Option<Life>)| {
        let figure = |of_life: fn(&Life) -> Option<f64>| life.as_ref().and_then(of_life);
        vec![
            name.into(),
            figure(|life| life.years).map_or(MISSING.into(), |years| span_of_days(years * DAYS_A_YEAR)),
            factor(figure(|life| life.drive_writes_per_day)),
            figure(|life| Some(life.bytes * LIFE.unit.scale())).map_or(MISSING.into(), |tib| LIFE.after(&number(tib))),
            factor(figure(|life| life.write_amplification)),
        ]
    };
    let scheme =
        if of.cache_bytes == 0 { "no cache".into() } else { format!("{} and {}", of.policy, size(of.cache_bytes)) };
    let pace = of.written_bytes_per_day.map_or("; the trace has no pace to count years by".into(), |bytes| {
        format!(", at the trace's {} of writes a day", size(bytes as u64))
    });
    let table = figures(
        &["workload", "life", "drive writes a day", "writes in all", "write amp"],
        CASES.into_iter().zip(all).map(row).collect(),
    );
    all.iter().any(|life| life.is_some()).then(|| format!("the drive's life with {scheme}{pace}\n{table}"))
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

fn by_size(sizes: &[Size], latency: Metric<'_>) -> String {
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
        &["cache", "fastest", latency.quantity(), "least wear", "programs", "left to gain"],
        sizes.iter().map(row).collect(),
    )
}
