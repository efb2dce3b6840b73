//! Seeded streams of transactions.

use crate::calls;
use crate::chain::Chain;
use crate::framework::Coin;
use crate::genesis::Genesis;
use monomove_bytecode::TypeTag;
use monomove_ledger::{TransactionBlock, TransactionPayload};

/// Numbers that depend on a seed alone, on every platform and in every release.
#[derive(Clone, Debug)]
pub struct Random(pub u64);

impl Random {
    /// A number in `0..bound`.
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
        ((u128::from((mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93))
            * u128::from(bound))
            >> 64) as u64
    }

    fn coin(&mut self) -> Coin {
        Coin::ALL[self.below(2) as usize]
    }
}

/// What the users of a chain do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traffic {
    /// Send gold to one another.
    Transfers,
    /// Trade on this many pools, up to [`Genesis::POOLS`].
    Swaps(u64),
    /// Three transfers to each swap. One swap in twenty asks for too much, and aborts.
    Market,
    /// Increment one counter, so that each transaction depends on the one before.
    Counter,
    /// Increment one aggregator.
    DeferredCounter,
    /// Take tickets numbered by snapshots of one aggregator.
    Tickets,
    /// Run an arithmetic loop of this many steps.
    Compute(u64),
    /// Build and drop this many vectors.
    Allocation(u64),
    /// Everything that conflicts: hot keys, group members, an aggregator at its bounds, deletions and aborts.
    Contended,
}

impl Traffic {
    /// One transaction's payload. `chain` must have users.
    pub fn payload(self, chain: &Chain, random: &mut Random) -> TransactionPayload {
        match self {
            Self::Transfers => {
                let receiver = &chain.accounts[random.below(chain.accounts.len() as u64) as usize];
                calls::transfer(Coin::Gold, receiver.address(), 1 + random.below(10_000))
            }
            Self::Swaps(pools) => calls::swap(
                random.below(pools),
                random.coin(),
                1_000 + random.below(1_000_000),
                1,
            ),
            Self::Market => match random.below(80) {
                0 => calls::swap(random.below(Genesis::POOLS), random.coin(), 1_000, 2_000),
                1..20 => Self::Swaps(Genesis::POOLS).payload(chain, random),
                _ => Self::Transfers.payload(chain, random),
            },
            Self::Counter => calls::app("counter", "increment", &[]),
            Self::DeferredCounter => calls::app("counter", "increment_deferred", &[]),
            Self::Tickets => calls::app("counter", "take_ticket", &[]),
            Self::Compute(steps) => calls::app("work", "compute", &[steps]),
            Self::Allocation(vectors) => calls::app("work", "allocate", &[vectors]),
            Self::Contended => match random.below(12) {
                0 => Self::Transfers.payload(chain, random),
                1 => Self::Swaps(2).payload(chain, random),
                2 => Self::Counter.payload(chain, random),
                3 => Self::DeferredCounter.payload(chain, random),
                4 => Self::Tickets.payload(chain, random),
                5 => calls::app("counter", "raise", &[random.below(Genesis::BOUND)]),
                6 => calls::app("counter", "lower", &[random.below(Genesis::BOUND)]),
                7 => calls::app("counter", "read_bounded", &[]),
                8 => calls::app("counter", "increment_key", &[random.below(4)]),
                9 => calls::app("counter", "remove_key", &[random.below(4)]),
                10 => calls::tally(if random.below(2) == 0 {
                    TypeTag::U8
                } else {
                    TypeTag::Bool
                }),
                _ => calls::app("work", "fail", &[random.below(100)]),
            },
        }
    }
}

impl Chain {
    /// The next block, with this many signed transactions from users picked at random.
    pub fn traffic(
        &mut self,
        traffic: Traffic,
        transactions: usize,
        random: &mut Random,
    ) -> TransactionBlock {
        let mut next = || {
            let sender = random.below(self.accounts.len() as u64);
            let payload = traffic.payload(self, random);
            self.accounts[sender as usize].sign(payload)
        };
        let transactions = (0..transactions).map(|_| next()).collect();
        self.block(transactions)
    }
}
