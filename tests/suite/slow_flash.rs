//! A slow, obvious model of dies and channels: four dies on two channels, with plain lists and a scan for the next event.

use nandlab::Op;
use proptest::prelude::*;

use crate::support::*;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Sensing,
    ReadingOut,
    Programming,
}

/// A read or a program of one flash page.
#[derive(Clone, Copy)]
struct Operation {
    op: Op,
    die: usize,
    plane: u64,
    offset: u64,
    units: u64,
    /// The program that must end before it joins its die's queue.
    after: Option<usize>,
    end: Option<u64>,
}

/// End, phase, order of beginning, operations.
type Doing = (u64, Phase, usize, Vec<usize>);

#[derive(Default)]
struct SlowFlash {
    read_first: bool,
    /// Multi-plane operations and shared sensing.
    combines: bool,
    operations: Vec<Operation>,
    waiting: [Vec<usize>; 4],
    doing: [Option<Doing>; 4],
    bus_free: [u64; 2],
    begun: usize,
    /// Each program of a victim, with the claim whose slot it frees.
    write_backs: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
enum Awaited {
    Operation(usize),
    /// The slot for the page that was this far from the first to enter the cache.
    Claim(usize),
}

const SLOTS: usize = 8;

impl SlowFlash {
    fn add(&mut self, operation: Operation) -> usize {
        if operation.after.is_none_or(|before| self.operations[before].end.is_some()) {
            self.waiting[operation.die].push(self.operations.len());
        }
        self.operations.push(operation);
        self.operations.len() - 1
    }

    fn enter(&mut self, die: usize, now: u64, phase: Phase, members: Vec<usize>) {
        let bus = &mut self.bus_free[die % 2];
        if phase != Phase::Sensing {
            *bus = now.max(*bus) + TRANSFER * members.iter().map(|&id| self.operations[id].units).sum::<u64>();
        }
        let end = match phase {
            Phase::Sensing => now + 75_000,
            Phase::ReadingOut => *bus,
            Phase::Programming => *bus + 2_000_000,
        };
        self.begun += 1;
        self.doing[die] = Some((end, phase, self.begun, members));
    }

    fn start_next(&mut self, die: usize, now: u64) {
        if self.doing[die].is_some() || self.waiting[die].is_empty() {
            return;
        }
        let (all, mut line) = (&self.operations, self.waiting[die].clone());
        if self.read_first && line.iter().any(|&id| all[id].op == Op::Read) {
            line.retain(|&id| all[id].op == Op::Read);
        }
        let (lead, mut members) = (all[line[0]], vec![line[0]]);
        for (place, &id) in line.iter().enumerate().take(65).skip(1).filter(|_| self.combines) {
            let on_its_plane = |&other: &usize| all[other].plane == all[id].plane;
            let is_next_of_plane = !line[..place].iter().any(on_its_plane);
            let is_being_sensed = lead.op == Op::Read && members.iter().any(on_its_plane);
            if (all[id].op, all[id].offset) == (lead.op, lead.offset) && (is_next_of_plane || is_being_sensed) {
                members.push(id);
            }
        }
        self.waiting[die].retain(|id| !members.contains(id));
        self.enter(die, now, if lead.op == Op::Read { Phase::Sensing } else { Phase::Programming }, members);
    }

    fn run_until(&mut self, until: u64) {
        while let Some(((now, phase, _, members), die)) =
            (0..4).filter_map(|die| Some((self.doing[die].clone()?, die))).min()
            && now <= until
        {
            if phase == Phase::Sensing {
                self.enter(die, now, Phase::ReadingOut, members);
                continue;
            }
            for id in members {
                self.operations[id].end = Some(now);
                self.waiting[die]
                    .extend((0..self.operations.len()).filter(|&next| self.operations[next].after == Some(id)));
            }
            self.doing[die] = None;
            self.start_next(die, now);
        }
    }
}

impl SlowFlash {
    /// When each claim got its slot. A slot is free once its claim has had it and its victim has been programmed.
    fn grants(&self) -> Vec<u64> {
        let (mut grants, mut left) = (vec![0; SLOTS], self.write_backs.clone());
        while !left.is_empty() {
            let freed = |&(id, claim): &(usize, usize)| Some(self.operations[id].end?.max(*grants.get(claim)?));
            let (time, place) = (0..left.len()).filter_map(|place| Some((freed(&left[place])?, place))).min().unwrap();
            left.remove(place);
            grants.push(time);
        }
        grants
    }
}

/// Compares the latencies of random requests. `order` gives the model a request, and returns what that waits for.
fn compare<O: FnMut(&mut SlowFlash, Op, std::ops::Range<u64>) -> Vec<Awaited>>(
    policy: &str,
    settings: &str,
    order: impl Fn() -> O,
) {
    let requests = prop::collection::vec((0..1_500_000u64, any::<bool>(), 0..24u64, 1..7u64), 1..80);
    for_all(80, (requests, any::<bool>()), |(drawn, read_first)| {
        let mut model = SlowFlash { read_first, combines: settings.contains("shared_sensing"), ..SlowFlash::default() };
        let (mut order, mut requests, mut awaited, mut now) = (order(), Vec::new(), Vec::new(), 0);
        for (index, &(gap, is_read, page, pages)) in drawn.iter().enumerate() {
            now += if index == 0 { 0 } else { gap };
            // Reads keep away from the written pages, whose programs they would have to wait for.
            let (op, page) = if is_read { (Op::Read, page + 100) } else { (Op::Write, page) };
            requests.push(request(now, op, page, pages));
            model.run_until(now);
            let first = model.operations.len();
            awaited.push(order(&mut model, op, page..page + pages));
            (first..model.operations.len()).for_each(|id| model.start_next(model.operations[id].die, now));
        }
        model.run_until(u64::MAX);
        let grants = model.grants();
        let time_of = |awaited: &Awaited| match *awaited {
            Awaited::Operation(id) => model.operations[id].end.unwrap(),
            Awaited::Claim(claim) => grants[claim],
        };
        let completion = |(awaited, request): (&Vec<Awaited>, &nandlab::Request)| {
            awaited.iter().map(time_of).fold(request.time.0, u64::max)
        };
        let expected: Vec<u64> = awaited.iter().zip(&requests).map(completion).collect();
        let scheduler = if read_first { "read-first" } else { "fcfs" };
        let drive = device(&format!(
            "flash.channels=2 flash.scheduler={scheduler} flash.read_burst=1000 host.queue_depth=100 {settings}"
        ));
        // The data check makes pages go to the FTL one by one, and not in runs.
        for is_checked in [false, true] {
            let (rows, _) = logged(run(drive.clone(), policy, &requests).check(is_checked));
            assert_eq!(Vec::from_iter(rows.iter().map(|&[_, _, completion]| completion)), expected);
        }
    });
}

const BLANK: Operation = Operation { op: Op::Read, die: 0, plane: 0, offset: 0, units: 1, after: None, end: None };

#[test]
fn the_papers_drive_agrees_with_a_slow_model() {
    let order = |model: &mut SlowFlash, op, pages: std::ops::Range<u64>| {
        pages.map(|page| Awaited::Operation(model.add(Operation { op, die: page as usize % 4, ..BLANK }))).collect()
    };
    for idle_setting in ["", "flash.multi_plane=true"] {
        compare("none", &format!("ftl.allocation=static {idle_setting}"), || order);
    }
}

/// Victims take the dies in turn, and a write waits until its pages have slots.
#[test]
fn a_cache_before_the_papers_drive_agrees_with_a_slow_model() {
    compare("fifo", &format!("cache.size={} cache.read=0us cache.write=0us", SLOTS as u64 * PAGE), || {
        let mut entered: Vec<u64> = Vec::new();
        move |model: &mut SlowFlash, op, pages: std::ops::Range<u64>| {
            let serve = |page: u64| {
                if op == Op::Read {
                    return Awaited::Operation(model.add(Operation { die: page as usize % 4, ..BLANK }));
                }
                let mut cached = entered.len().saturating_sub(SLOTS)..entered.len();
                if let Some(claim) = cached.find(|&claim| entered[claim] == page) {
                    return Awaited::Claim(claim);
                }
                if let Some(victim) = entered.len().checked_sub(SLOTS) {
                    let program = model.add(Operation { op, die: victim % 4, ..BLANK });
                    model.write_backs.push((program, victim));
                }
                entered.push(page);
                Awaited::Claim(entered.len() - 1)
            };
            pages.map(serve).collect()
        }
    });
}

/// Superblocks over dies of two planes, with two units in a flash page, and so four in a die's write buffer.
#[test]
fn a_drive_built_like_the_default_agrees_with_a_slow_model() {
    let settings = "flash.planes_per_die=2 flash.page_size=8KiB ftl.mapping_unit=4KiB ftl.gc_unit=superblock \
        flash.multi_plane=true flash.shared_sensing=true";
    compare("none", settings, || {
        let (mut written, mut last_programs) = (0, [None; 4]);
        move |model: &mut SlowFlash, op, pages: std::ops::Range<u64>| {
            let place = |page: u64| Operation {
                op,
                die: page as usize / 4 % 4,
                plane: page / 2 % 2,
                offset: page / 16,
                ..BLANK
            };
            if op == Op::Read {
                let pages: Vec<u64> = pages.collect();
                let flash_pages = pages.chunk_by(|one, next| one / 2 == next / 2);
                return flash_pages
                    .map(|units| model.add(Operation { units: units.len() as u64, ..place(units[0]) }))
                    .map(Awaited::Operation)
                    .collect();
            }
            let write = |_| {
                let (at, last) = (place(written), &mut last_programs[place(written).die]);
                written += 1;
                if written % 4 == 0 {
                    *last = [0, 1]
                        .map(|plane| model.add(Operation { plane, units: 2, after: *last, ..at }))
                        .last()
                        .copied();
                }
                *last
            };
            pages.filter_map(write).map(Awaited::Operation).collect()
        }
    });
}
