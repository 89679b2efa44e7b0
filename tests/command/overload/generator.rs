//! Seeded scenarios for `Overload.rtj`. All times are whole ticks.

use fastrand::Rng;

pub const TICK_NANOS: u64 = 50_000_000;
/// A tick of work leaves this much for the VM. So a release that ends with a tick by the schedule ends a little before
/// that in the run, and since all that is left over in a run is less than a tick, it ends in no earlier one.
const SPARE_NANOS: u64 = 600_000;
const MOST_TICKS: u64 = 60;
/// The run ends this long after its last tick, when the deadlines of that instant have passed.
const AFTER_LAST_TICK_NANOS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Periodic,
    /// A periodic thread whose miss handler leaves it descheduled, and one whose handler schedules it again.
    Descheduled,
    Rescheduled,
    /// An event handler on a periodic timer.
    Handler,
}

/// What a task does at the end of one of its rounds of work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    None,
    Throws,
    Spins,
    Blocks,
    Returns,
}

/// What the plain threads do to the heap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pressure {
    Nothing,
    Churn,
    Hoard,
    HoardAndDie,
}

#[derive(Debug)]
pub struct Task {
    pub kind: Kind,
    pub priority: u64,
    pub offset: u64,
    pub period: u64,
    pub deadline: u64,
    pub cost: u64,
    pub fault: Fault,
    /// The first round is 1.
    pub faulty_round: u64,
}

#[derive(Debug)]
pub struct Scenario {
    pub tasks: Vec<Task>,
    /// Before the first release, the plain threads have the processor for so long.
    pub lead: u64,
    pub ticks: u64,
    /// If not, `--for` ends the run.
    pub exits: bool,
    pub pressure: Pressure,
    /// Of the heap, or of one semispace.
    pub usable_bytes: u64,
    pub reserve_bytes: u64,
    is_reserve_given: bool,
    is_copying: bool,
    interleaving: Option<u64>,
    is_optimised: bool,
}

fn task(random: &mut Rng, priority: u64, is_gentle: bool) -> Task {
    let kinds = [Kind::Periodic, Kind::Periodic, Kind::Descheduled, Kind::Rescheduled, Kind::Handler];
    let kind = kinds[random.usize(..kinds.len())];
    let (offset, period) = (random.u64(0..12), random.u64(if is_gentle { 8..=14 } else { 2..=10 }));
    if is_gentle {
        return Task {
            kind,
            priority,
            offset,
            period,
            deadline: period,
            cost: 1,
            fault: Fault::None,
            faulty_round: 0,
        };
    }
    if random.u8(0..5) == 0 {
        // It has one long release, in which it starves all below it.
        let (offset, cost, period) = (random.u64(0..30), random.u64(5..=40), 1000);
        let (kind, fault) = (Kind::Periodic, Fault::Returns);
        return Task { kind, priority, offset, period, deadline: period, cost, fault, faulty_round: 1 };
    }
    let faults =
        [Fault::None, Fault::None, Fault::None, Fault::Throws, Fault::Spins, Fault::Blocks, Fault::Returns];
    Task {
        kind,
        priority,
        offset,
        period,
        deadline: random.u64(1..=if kind == Kind::Handler { 3 * period } else { period }),
        cost: random.u64(1..=period.div_ceil(3)),
        fault: faults[random.usize(..faults.len())],
        faulty_round: random.u64(1..=8),
    }
}

impl Scenario {
    pub fn new(seed: u64) -> Scenario {
        let mut random = Rng::with_seed(seed);
        // Some runs have to be green, or a page that never is would pass.
        let is_gentle = random.u8(0..6) == 0;
        let tasks = (0..random.u64(1..=5)).map(|rank| task(&mut random, 70 - 10 * rank, is_gentle)).collect();
        let pressures = [Pressure::Nothing, Pressure::Churn, Pressure::Hoard, Pressure::HoardAndDie];
        let (usable_bytes, is_reserve_given) = (random.u64(1..=2) << 20, random.bool());
        Scenario {
            tasks,
            lead: random.u64(1..=4),
            ticks: random.u64(20..=MOST_TICKS),
            exits: random.u8(0..4) == 0,
            pressure: pressures[random.usize(..pressures.len())],
            usable_bytes,
            // Without the option the collector chooses, but no more than this.
            reserve_bytes: usable_bytes / if is_reserve_given { 8 } else { 4 },
            is_reserve_given,
            is_copying: seed % 2 == 1,
            interleaving: random.bool().then(|| random.u64(..)),
            // Optimising takes several times as long as the run.
            is_optimised: random.u8(0..4) == 0,
        }
    }

    pub fn options(&self) -> String {
        let (collector, spaces) = if self.is_copying { ("copying", 2) } else { ("hybrid", 1) };
        let mut options = format!("--simulate --gc {collector} --heap {}", spaces * self.usable_bytes);
        if self.is_reserve_given {
            options += &format!(" --gc-reserve {}", self.reserve_bytes);
        }
        if let Some(seed) = self.interleaving {
            options += &format!(" --seed {seed}");
        }
        if !self.is_optimised {
            options += " -O0";
        }
        // An exit that does not happen is a fault to report, and no reason for the test to hang.
        let ticks = self.lead + self.ticks + if self.exits { 10 } else { 0 };
        format!("{options} --for {}ns", ticks * TICK_NANOS + AFTER_LAST_TICK_NANOS)
    }

    pub fn arguments(&self) -> String {
        let word = |Task { kind, priority, offset, period, deadline, cost, fault, faulty_round }: &Task| {
            format!(" {kind:?},{priority},{offset},{period},{deadline},{cost},{fault:?},{faulty_round}")
        };
        let (tick, work) = (TICK_NANOS / 1000, (TICK_NANOS - SPARE_NANOS) / 1000);
        let exit = if self.exits { self.ticks as i64 } else { -1 };
        let tasks: String = self.tasks.iter().map(word).collect();
        format!("{tick} {work} {} {exit} {:?} {}{tasks}", self.lead, self.pressure, self.usable_bytes / 2)
    }
}
