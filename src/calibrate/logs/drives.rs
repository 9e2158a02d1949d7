//! The drives that a search begins from, and the steps by which it changes their make-up.

use crate::base::{Bytes, Nanos, Result};
use crate::calibrate::knobs::{Change, Knob, changed, row_bytes};
use crate::device::{DEFAULT_PRESET, Device};

/// Kinds of drive that no preset stands for, as changes to the default. They are only where a search begins.
const KINDS: [(&str, &str); 3] = [
    (
        "a client NVMe drive",
        "flash.chips_per_channel=2 flash.planes_per_die=4 flash.blocks_per_plane=4240 flash.program=1ms \
         flash.shared_sensing=false cache.writeback_batch=64KiB cache.idle_writeback=100ms \
         controller.read_delay=15us controller.write_delay=15us controller.sleep_after=100ms controller.wake=500us \
         controller.pause_every=16MiB controller.pause=500us",
    ),
    (
        "a SATA drive",
        "flash.channels=4 flash.chips_per_channel=2 flash.planes_per_die=4 flash.blocks_per_plane=4240 flash.program=1ms \
         cache.size=16MiB cache.writeback_batch=64KiB controller.cores=1 controller.read_command=8us \
         controller.read_delay=25us controller.write_delay=25us host.link_rate=560MB/s",
    ),
    (
        "a phone's eMMC",
        "flash.channels=2 flash.chips_per_channel=2 flash.planes_per_die=2 flash.blocks_per_plane=4240 flash.program=1.5ms \
         flash.bus_rate=200MB/s flash.suspend=none cache.size=512KiB cache.writeback_batch=32KiB controller.cores=1 \
         controller.read_command=60us controller.read_delay=40us controller.write_command=100us \
         controller.write_delay=100us controller.write_unit=40us cache.write=40us controller.sleep_after=20ms \
         controller.wake=200us controller.pause_every=1MiB controller.pause=3ms host.link_rate=180MB/s",
    ),
];
const PRESETS: [&str; 3] = ["tlc", "qlc", "req-block"];

/// The share of the stake that a setting must save to differ from the start's.
const PRICE: f64 = 0.025;
/// The same for another start than the default drive, which has been checked against a real one.
const START_PRICE: f64 = 0.1;
/// The same for reading ahead, which changes the counts of every later run.
const READ_AHEAD_PRICE: f64 = 0.1;
/// The same for a cache that cannot feed all dies at once, which no maker would build.
const STARVED_PRICE: f64 = 1.0;

const SLEEP: &str = "controller.sleep_after";
const SLEEP_LADDER: &str = "1ms 2ms 5ms 10ms 20ms 50ms 100ms 200ms 500ms 1s 2s 5s";
const WAKE: &str = "controller.wake";
const PAUSES: &str = "controller.pause_every";
const IDLE_WRITEBACK: &str = "cache.idle_writeback";
pub(super) const QUEUE_DEPTH: &str = "host.queue_depth";
pub(super) const BLOCKS: &str = "flash.blocks_per_plane";

/// Settings with few values, and those that drives have, in order. A step goes to a neighbour.
const LADDERS: [(&str, &str); 14] = [
    ("flash.channels", "1 2 4 8 16"),
    ("flash.chips_per_channel", "1 2 4 8 16"),
    ("flash.planes_per_die", "1 2 4 8"),
    ("flash.shared_sensing", "false true"),
    ("flash.suspend", "none both"),
    ("cache.size", "128KiB 256KiB 512KiB 1MiB 2MiB 4MiB 8MiB 16MiB 32MiB 64MiB 128MiB 256MiB 512MiB 1GiB"),
    ("cache.writeback", "on-demand background"),
    ("cache.protected", "false true"),
    ("cache.read_ahead", "0B 128KiB 512KiB 2MiB"),
    (IDLE_WRITEBACK, "1ms 10ms 100ms 1s 10s"),
    ("controller.cores", "1 2 3 4 8"),
    ("controller.burst", "4KiB 16KiB 64KiB 256KiB"),
    (SLEEP, SLEEP_LADDER),
    (QUEUE_DEPTH, ""),
];

pub(in crate::calibrate) fn usual_starts() -> Result<Vec<Device>> {
    let of_kind = |(name, changes): (&str, &'static str)| {
        let changes: Vec<Change> = changes
            .split(' ')
            .flat_map(|change| change.split_once('='))
            .map(|(key, value)| (key, value.into()))
            .collect();
        let mut device = changed(&Device::default(), &changes)?;
        device.forget_choices(&Vec::from_iter(changes.iter().map(|change| change.0)));
        device.name = name.into();
        Ok(device)
    };
    PRESETS.map(Device::preset).into_iter().chain(KINDS.map(of_kind)).collect()
}

pub(super) fn is_stepped(key: &str) -> bool {
    LADDERS.iter().any(|(own, _)| *own == key)
}

/// The bytes that all its planes program at once.
pub(super) fn stripe_bytes(device: &Device) -> f64 {
    row_bytes(device) / f64::from(device.drive.flash.pages_per_block)
}

/// Whether its cache is too small to hold one program for each die.
pub(super) fn is_starved(device: &Device) -> bool {
    (device.drive.cache.size.0 as f64) < stripe_bytes(device)
}

/// What its make-up must save: for each setting that is not the start's, and for each trait that it needs.
pub(super) fn price(device: &Device, start: &Device) -> f64 {
    let (firmware, cache) = (&device.drive.controller, &device.drive.cache);
    // A count pays for each doubling.
    let distance = |key: &str| match [device, start].map(|of| of.get(key).unwrap_or_default()) {
        [now, usual] if now == usual => 0.0,
        // A start's queue only follows the logs, so no depth is unusual but that of a drive without one.
        [now, _] if key == QUEUE_DEPTH => f64::from(u8::from(now == "1")),
        [now, usual] => now
            .parse::<f64>()
            .ok()
            .zip(usual.parse::<f64>().ok())
            .map_or(1.0, |(now, usual)| libm::log2(now / usual).abs()),
    };
    let moved: f64 = LADDERS.iter().map(|(key, _)| distance(key)).sum();
    let traits = [firmware.sleeps(), firmware.pauses(), cache.idle_writeback > Nanos::ZERO];
    let reads_ahead = if cache.read_ahead != start.drive.cache.read_ahead { READ_AHEAD_PRICE } else { 0.0 };
    let starved = if is_starved(device) && !is_starved(start) { STARVED_PRICE } else { 0.0 };
    let of_start = if start.name == DEFAULT_PRESET { 0.0 } else { START_PRICE };
    of_start + PRICE * (moved + traits.iter().filter(|&&has| has).count() as f64) + reads_ahead + starved
}

/// For sorting a value into its ladder.
fn magnitude(value: &str) -> Option<u64> {
    let as_time = || Nanos::parse(value).ok().map(|time| time.0);
    Bytes::parse(value).ok().map(|bytes| bytes.0).or_else(as_time)
}

fn neighbours(ladder: &'static str, now: &str) -> Vec<&'static str> {
    let values: Vec<&str> = ladder.split_whitespace().collect();
    let below = values.iter().filter(|value| magnitude(value) < magnitude(now)).count();
    let at = values.iter().position(|value| *value == now).unwrap_or(below);
    // Neighbours on a long ladder often make no difference, so it is also taken in leaps.
    let is_near = |other: usize| other.abs_diff(at) <= 1 || values.len() > 8 && other.abs_diff(at) == 3;
    (0..values.len()).filter(|&other| is_near(other) && values[other] != now).map(|other| values[other]).collect()
}

/// Each way to change the make-up a little. The logs had up to `most_in_flight` requests in flight.
pub(super) fn steps(device: &Device, most_in_flight: u32) -> Vec<Vec<Change>> {
    let (firmware, mut steps) = (&device.drive.controller, Vec::new());
    let mut add = |changes: &[(&'static str, &str)]| {
        steps.push(Vec::from_iter(changes.iter().map(|&(key, value)| (key, value.to_owned()))))
    };
    let is_off = |key: &str| [SLEEP, IDLE_WRITEBACK].contains(&key) && device.has(key, "0ns");
    for (key, ladder) in LADDERS.into_iter().filter(|(key, _)| !is_off(key)) {
        neighbours(ladder, &device.get(key).unwrap_or_default()).into_iter().for_each(|value| add(&[(key, value)]));
    }
    for depth in [1, 32, most_in_flight.next_power_of_two().min(1 << 20)] {
        if depth.min(most_in_flight) != device.host.queue_depth.min(most_in_flight) {
            add(&[(QUEUE_DEPTH, &depth.to_string())]);
        }
    }
    let times = if is_off(IDLE_WRITEBACK) { &["10ms", "1s"][..] } else { &["0ns"] };
    times.iter().for_each(|time| add(&[(IDLE_WRITEBACK, time)]));
    let sleeps = if firmware.sleeps() { &[("0ns", "0ns")][..] } else { &[("5ms", "200us"), ("100ms", "1ms")] };
    sleeps.iter().for_each(|(after, wake)| add(&[(SLEEP, after), (WAKE, wake)]));
    let pauses = if firmware.pauses() { &[("0B", "0ns")][..] } else { &[("2MiB", "300us"), ("32MiB", "2ms")] };
    pauses.iter().for_each(|(every, pause)| add(&[(PAUSES, every), ("controller.pause", pause)]));
    steps
}

/// Each time after which a drive may sleep, for one that has not been tuned yet.
pub(super) fn sleeps(device: &Device) -> Vec<Vec<Change>> {
    let wake = if device.drive.controller.sleeps() { device.drive.controller.wake } else { Nanos::micros(500) };
    SLEEP_LADDER.split(' ').map(|after| vec![(SLEEP, after.into()), (WAKE, wake.to_string())]).collect()
}

/// The blocks and the program time change with the geometry, so that the capacity and the rate of sustained writes do not.
pub(super) fn stepped(device: &Device, step: &[Change]) -> Result<Device> {
    let other = changed(device, step)?;
    let growth = stripe_bytes(&other) / stripe_bytes(device);
    if growth == 1.0 {
        return Ok(other);
    }
    let blocks = (f64::from(device.drive.flash.blocks_per_plane) / growth).ceil();
    let [quickest, slowest] = bounds(Knob::Program);
    let program = (Knob::Program.position_in(device) + libm::log(growth)).clamp(quickest, slowest);
    changed(&other, &Knob::Program.change_to(&other, program))?.set(BLOCKS, &blocks.to_string())
}

/// The positions that flash can have. The firmware's times include the host's, and may be any.
pub(super) fn bounds(knob: Knob) -> [f64; 2] {
    let times = match knob {
        Knob::Sense => [3.0, 1_000.0],
        Knob::Program => [50.0, 6_000.0],
        Knob::Bus => [1.0, 400.0],
        Knob::PageSpread => [0.0, 1.5],
        _ => knob.bounds(),
    };
    times.map(|time| knob.position(time))
}
