//! Blocks in which nearly every transaction conflicts with another.

use anyhow::Result;
use monomove::{
    bytecode::TypeTag,
    ledger::{StateSnapshot, Transaction, TransactionBlock, TransactionOutput},
};
use monomove_sandbox::{Chain, Random, Traffic, assembler, calls};

/// A module whose upgrades change what `turn` does, and the layout of what it stores. `turn` keeps
/// two resources equal, so that `check` loops only on a state that speculation has torn.
fn dial(step: u64) -> String {
    let variants: String = (1..=step.min(20))
        .map(|number| format!(", V{number} {{ a: u256, b: u256 }}"))
        .collect();
    format!(
        "module 0xcafe::dial {{
            enum Mark has drop, store {{ Plain {variants} }}
            struct Left has key {{ mark: Mark, value: u64 }}
            struct Right has key {{ value: u64 }}
            fun init_module(owner: &signer) {{
                move_to<Left>(owner, pack Left(pack Mark::Plain(), 0))
                move_to<Right>(owner, pack Right(0))
            }}
            public entry fun turn() {{
                let left: &mut Left = borrow_global_mut<Left>(@0xcafe)
                left.value = add(left.value, {step})
                let right: &mut Right = borrow_global_mut<Right>(@0xcafe)
                right.value = add(right.value, {step})
            }}
            public entry fun check() {{
                let left: &Left = borrow_global<Left>(@0xcafe)
                let delay: u64 = 300
                while gt(delay, 0) {{ delay = sub(delay, 1) }}
                let right: &Right = borrow_global<Right>(@0xcafe)
                while neq(left.value, right.value) {{ delay = 0 }}
            }}
        }}"
    )
}

/// One of very many types.
fn some_type(random: &mut Random) -> TypeTag {
    let leaf = ["u8", "u16", "u32", "u64", "bool", "address"][random.below(6) as usize].to_owned();
    let wrap = |inner, _| match random.below(3) {
        0 => format!("vector<{inner}>"),
        1 => format!("0x1::option::Option<{inner}>"),
        _ => format!("0xcafe::counter::Tally<{inner}>"),
    };
    (0..5).fold(leaf, wrap).parse().unwrap_or(TypeTag::U8)
}

pub struct Generator {
    chain: Chain,
    upgrades: u64,
}

impl Generator {
    pub fn new(users: usize) -> Self {
        Self {
            chain: Chain::new(users),
            upgrades: 0,
        }
    }

    pub fn state(&self) -> &StateSnapshot {
        &self.chain.state
    }

    pub fn block(&mut self, random: &mut Random) -> Result<TransactionBlock> {
        let count = 1 + random.below(120);
        let transactions = (0..count)
            .map(|_| self.transaction(random))
            .collect::<Result<_>>()?;
        Ok(self.chain.block(transactions))
    }

    fn transaction(&mut self, random: &mut Random) -> Result<Transaction> {
        let payload = match random.below(1000) {
            0 => return Ok(self.chain.root.sign(calls::next_epoch())),
            1..15 => {
                self.upgrades += 1;
                let module = assembler().module(&dial(self.upgrades))?;
                return Ok(self.chain.developer.sign(calls::publish(&[module])));
            }
            15..80 => calls::app("dial", "turn", &[]),
            80..130 => calls::app("dial", "check", &[]),
            130..140 => calls::tally(some_type(random)),
            140..160 => Traffic::Allocation(random.below(30)).payload(&self.chain, random),
            _ => Traffic::Contended.payload(&self.chain, random),
        };
        let sender = random.below(self.chain.accounts.len() as u64) as usize;
        let sender = &mut self.chain.accounts[sender];
        let transaction = sender.sign(payload);
        // The sender's next transaction then repeats this number, and is discarded.
        sender.sequence_number -= u64::from(random.below(50) == 0);
        Ok(transaction)
    }

    /// Makes the writes of a block, and has each account go on from what the block kept.
    pub fn settle(&mut self, outputs: &[TransactionOutput]) {
        self.chain.apply(outputs);
        let Chain {
            accounts,
            root,
            developer,
            ..
        } = &self.chain;
        let numbers = accounts
            .iter()
            .chain([root, developer])
            .map(|account| self.chain.sequence_number(&account.address()));
        let numbers: Vec<_> = numbers.collect();
        let Chain {
            accounts,
            root,
            developer,
            ..
        } = &mut self.chain;
        for (account, number) in accounts.iter_mut().chain([root, developer]).zip(numbers) {
            account.sequence_number = number;
        }
    }
}
