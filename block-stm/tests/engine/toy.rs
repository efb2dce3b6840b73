//! A toy machine for the engine, and an oracle that runs the same programs on plain numbers.

use monomove_block_stm::{
    DeferredId, ExecutorTask, Flow, LocationId, Position, ReadKind, Value, VersionedMap, View,
    WorkerId,
};
use std::collections::BTreeMap;

pub const COUNTERS: usize = 2;
const COUNTER_START: u128 = 5;
const COUNTER_LIMIT: u128 = 12;
/// `Transfer` keeps the sum of these two keys at zero.
const TWINS: [u64; 2] = [9000, 9001];

/// One step. Every step folds what it sees into an accumulator, so any wrong read shows in the
/// output.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Read(u64),
    Exists(u64),
    /// Writes the accumulator to one of two neighbouring keys, chosen by the accumulator.
    Write(u64),
    Delete(u64),
    Add(usize, u128),
    Sub(usize, u128),
    Observe(usize),
    Snapshot(usize),
    /// Adds to a counter and takes it back by rolling back.
    AddAndUndo(usize, u128),
    Transfer,
    /// Reads the twins, and misbehaves if they disagree, as only speculation can make them.
    Trust(Misbehaviour),
    Barrier,
    Fail,
    Panic,
}

#[derive(Clone, Copy, Debug)]
pub enum Misbehaviour {
    Loop,
    Fail,
    Panic,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub sender: Option<u64>,
    pub ops: Vec<Op>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Output {
    accumulator: u64,
    snapshots: Vec<u128>,
    counters: [u128; COUNTERS],
}

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = mix(self.0, 1);
        self.0 % bound
    }

    pub fn programs(&mut self, count: usize, keys: u64) -> Vec<Program> {
        let program = |_| Program {
            sender: (self.below(2) == 0).then(|| self.below(keys)),
            ops: (0..1 + self.below(5)).map(|_| self.op(keys)).collect(),
        };
        (0..count).map(program).collect()
    }

    fn op(&mut self, keys: u64) -> Op {
        let key = self.below(keys);
        let counter = self.below(COUNTERS as u64) as usize;
        let amount = self.below(7).into();
        match self.below(40) {
            0..8 => Op::Read(key),
            8..11 => Op::Exists(key),
            11..19 => Op::Write(key),
            19..21 => Op::Delete(key),
            21..25 => Op::Add(counter, amount),
            25..29 => Op::Sub(counter, amount),
            29 => Op::Observe(counter),
            30..32 => Op::Snapshot(counter),
            32 => Op::AddAndUndo(counter, amount),
            33..36 => Op::Transfer,
            36 => Op::Trust(Misbehaviour::Loop),
            37 => Op::Trust(Misbehaviour::Fail),
            38 => Op::Trust(Misbehaviour::Panic),
            _ if self.below(4) == 0 => Op::Barrier,
            _ => Op::Read(key),
        }
    }
}

fn mix(state: u64, input: u64) -> u64 {
    let mixed = (state ^ input)
        .wrapping_add(0x9e37_79b9_7f4a_7c15)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9);
    mixed ^ mixed >> 29
}

fn stored(key: u64) -> Option<u64> {
    if TWINS.contains(&key) {
        Some(0)
    } else {
        key.is_multiple_of(2).then_some(key)
    }
}

/// What running the programs one by one gives.
pub fn oracle(programs: &[Program]) -> Vec<Output> {
    let mut state = BTreeMap::new();
    let mut counters = [COUNTER_START; COUNTERS];
    let run = |(index, program): (usize, &Program)| {
        let before: BTreeMap<u64, Option<u64>> = state.clone();
        let read = |key| before.get(&key).copied().unwrap_or(stored(key));
        let mut accumulator = index as u64;
        let mut snapshots = Vec::new();
        for op in &program.ops {
            let seen = match *op {
                Op::Read(key) => read(key).unwrap_or(1),
                Op::Exists(key) => read(key).is_some().into(),
                Op::Write(key) => state
                    .insert(key + accumulator % 2, Some(accumulator))
                    .map_or(0, |_| 0),
                Op::Delete(key) => state.insert(key, None).map_or(0, |_| 0),
                Op::Add(at, amount) if counters[at] + amount <= COUNTER_LIMIT => {
                    counters[at] += amount;
                    1
                }
                Op::Sub(at, amount) if counters[at] >= amount => {
                    counters[at] -= amount;
                    1
                }
                Op::AddAndUndo(at, amount) => (counters[at] + amount <= COUNTER_LIMIT).into(),
                Op::Observe(at) => counters[at] as u64,
                Op::Snapshot(at) => {
                    snapshots.push(counters[at]);
                    0
                }
                _ => 0,
            };
            accumulator = mix(accumulator, seen);
        }
        Output {
            accumulator,
            snapshots,
            counters,
        }
    };
    programs.iter().enumerate().map(run).collect()
}

pub struct Number(Option<u64>);

impl Value for Number {
    fn same_outline(&self, other: &Self) -> bool {
        self.0.is_some() == other.0.is_some()
    }
}

pub type Map = VersionedMap<u64, Number>;

pub struct Toy<'m> {
    pub map: &'m Map,
    pub programs: &'m [Program],
    pub counters: [DeferredId; COUNTERS],
    pub window: usize,
    /// Lets other threads run.
    pub pause: fn(),
}

pub struct Executed {
    accumulator: u64,
    snapshots: Vec<DeferredId>,
    barrier: bool,
}

impl<'m> Toy<'m> {
    pub fn new(map: &'m Map, programs: &'m [Program], pause: fn()) -> Self {
        let counters =
            [(); COUNTERS].map(|()| map.deferred().add_number(WorkerId(0), COUNTER_START));
        Self {
            map,
            programs,
            counters,
            window: usize::MAX,
            pause,
        }
    }

    /// Hashes collide on purpose, so that buckets are shared.
    fn location(&self, worker: WorkerId, key: u64) -> LocationId {
        let insert = || {
            self.map
                .insert(worker, key / 2, key, Number(stored(key)))
                .unwrap_or_else(|winner| winner)
        };
        self.map
            .find(key / 2, |other| *other == key)
            .unwrap_or_else(insert)
    }

    fn read(&self, view: &mut View<'m, '_, u64, Number>, key: u64, kind: ReadKind) -> Option<u64> {
        (self.pause)();
        view.read(self.location(view.worker(), key), |_| kind).1.0
    }

    fn write(&self, view: &mut View<'m, '_, u64, Number>, key: u64, value: Option<u64>) -> u64 {
        view.write(self.location(view.worker(), key), Number(value));
        0
    }

    fn twins(&self, view: &mut View<'m, '_, u64, Number>) -> [u64; 2] {
        TWINS.map(|key| self.read(view, key, ReadKind::Whole).unwrap_or(1))
    }
}

/// Unwinds like a panic, without the message on the terminal.
fn crash() -> ! {
    std::panic::resume_unwind(Box::new("planted"))
}

impl<'m> ExecutorTask<'m> for Toy<'m> {
    type Key = u64;
    type Value = Number;
    type Worker = ();
    type Executed = Executed;
    type Totals = Vec<usize>;
    type Output = Output;
    type Error = usize;

    fn map(&self) -> &'m Map {
        self.map
    }

    fn worker(&self, _: WorkerId) {}

    fn sender(&self, index: usize) -> Option<u64> {
        self.programs[index].sender
    }

    fn execute(
        &self,
        (): &mut (),
        index: usize,
        view: &mut View<'m, '_, u64, Number>,
    ) -> Result<Executed, usize> {
        let mut done = Executed {
            accumulator: index as u64,
            snapshots: Vec::new(),
            barrier: false,
        };
        for op in &self.programs[index].ops {
            let mut seen = 0;
            match *op {
                Op::Read(key) => seen = self.read(view, key, ReadKind::Whole).unwrap_or(1),
                Op::Exists(key) => {
                    seen = self
                        .read(view, key, ReadKind::ValueMetadata)
                        .is_some()
                        .into()
                }
                Op::Write(key) => {
                    seen = self.write(view, key + done.accumulator % 2, Some(done.accumulator))
                }
                Op::Delete(key) => seen = self.write(view, key, None),
                Op::Add(at, amount) => {
                    seen = view
                        .counters()
                        .try_add(self.counters[at], amount, COUNTER_LIMIT)
                        .into()
                }
                Op::Sub(at, amount) => {
                    seen = view.counters().try_sub(self.counters[at], amount).into()
                }
                Op::Observe(at) => seen = view.counters().read(self.counters[at]) as u64,
                Op::Snapshot(at) => done
                    .snapshots
                    .push(view.counters().snapshot(self.counters[at])),
                Op::AddAndUndo(at, amount) => {
                    let mut counters = view.counters();
                    let mark = counters.mark();
                    seen = counters
                        .try_add(self.counters[at], amount, COUNTER_LIMIT)
                        .into();
                    counters.roll_back(mark);
                }
                Op::Transfer => {
                    let [left, right] = self.twins(view);
                    self.write(view, TWINS[0], Some(left.wrapping_add(1)));
                    self.write(view, TWINS[1], Some(right.wrapping_sub(1)));
                }
                Op::Trust(misbehaviour) => match (self.twins(view), misbehaviour) {
                    ([left, right], _) if left.wrapping_add(right) == 0 => {}
                    (_, Misbehaviour::Loop) => {
                        while !view.should_stop() {
                            (self.pause)();
                        }
                        seen = 99;
                    }
                    (_, Misbehaviour::Fail) => return Err(index),
                    (_, Misbehaviour::Panic) => crash(),
                },
                Op::Barrier => done.barrier = true,
                Op::Fail => return Err(index),
                Op::Panic => crash(),
            }
            done.accumulator = mix(done.accumulator, seen);
        }
        Ok(done)
    }

    fn commit(&self, order: &mut Vec<usize>, index: usize, executed: &Executed) -> Flow {
        order.push(index);
        if executed.barrier {
            Flow::Stop
        } else {
            Flow::Continue {
                window: self.window,
            }
        }
    }

    fn materialize(
        &self,
        (): &mut (),
        executed: Executed,
        after: Position,
    ) -> Result<Output, usize> {
        let value = |id| self.map.deferred().number_before(id, after);
        let snapshots = executed.snapshots.into_iter().map(value).collect();
        Ok(Output {
            accumulator: executed.accumulator,
            snapshots,
            counters: self.counters.map(value),
        })
    }
}
