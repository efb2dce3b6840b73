//! The transactions of a history.

use fastrand::Rng;
use monomove::bytecode::Address;
use monomove::ledger::{Transaction, TransactionArgument, TransactionPayload};
use monomove_sandbox::{Account, calls};

use super::framework::{World, encoded};
use super::packages::{Package, Project, Release};
use super::places::OPERATIONS;

const ACCOUNTS: u64 = 3;
const OWNER: usize = 0;
const AMPLE_GAS: u64 = 2_000_000;

/// A project's life on a chain: it is published, used and upgraded.
pub struct History {
    /// The account that publishes.
    pub owner: Address,
    pub blocks: Vec<Vec<Transaction>>,
    /// A block to follow the others, which tries every operation on the owner's values.
    pub survey: Vec<Transaction>,
    /// The source of everything that is published or run, and what each transaction does.
    pub listing: String,
}

struct Builder<'a> {
    world: &'a World,
    rng: Rng,
    project: Project,
    releases: Vec<Release>,
    accounts: Vec<Account>,
    blocks: Vec<Vec<Transaction>>,
}

impl History {
    /// The history of `seed`. It has accounts of its own, so one chain can hold many.
    pub fn generate(world: &World, seed: u64, faucet: &mut Account) -> Self {
        let mut rng = Rng::with_seed(seed);
        let versions = rng.usize(2..=6);
        let accounts: Vec<Account> = (1..=ACCOUNTS)
            .map(|index| Account::numbered(seed.wrapping_mul(ACCOUNTS).wrapping_add(index)))
            .collect();
        let owner = accounts[OWNER].address();
        let funding = accounts.iter().map(|account| {
            let payload = world.framework.funding(account.address());
            sign(world, faucet, payload, AMPLE_GAS)
        });
        let mut builder = Builder {
            world,
            project: Project::new(rng.fork(), world, owner, versions),
            rng,
            releases: Vec::new(),
            blocks: vec![funding.collect()],
            accounts,
        };
        builder.launch();
        for _ in 1..versions {
            builder.traffic();
            builder.upgrade(Package::Core);
            if builder.rng.u32(..3) == 0 {
                builder.traffic();
                builder.upgrade(Package::Outer);
            }
        }
        builder.traffic();
        builder.survey();
        Self {
            owner,
            survey: builder.blocks.pop().unwrap_or_default(),
            blocks: builder.blocks,
            listing: builder.project.listing,
        }
    }
}

fn sign(world: &World, sender: &mut Account, payload: TransactionPayload, gas: u64) -> Transaction {
    let mut raw = sender.raw(payload);
    raw.chain_id = world.chain_id;
    raw.max_gas_amount = gas;
    sender.sign_raw(raw)
}

impl Builder<'_> {
    fn launch(&mut self) {
        for package in [Package::Base, Package::Core, Package::Outer] {
            let release = self.project.release(package);
            self.publish(release);
        }
        self.call(OWNER, "service", "register", vec![], AMPLE_GAS);
        self.call(OWNER, "depot", "open", vec![], AMPLE_GAS);
        self.call(OWNER, "client", "open", vec![], AMPLE_GAS);
    }

    fn traffic(&mut self) {
        for _ in 0..self.rng.usize(..40) {
            if self.rng.u32(..12) == 0 {
                self.blocks.push(Vec::new());
            }
            let sender = self.rng.usize(..self.accounts.len());
            let gas = match self.rng.u32(..12) {
                // An account's first transaction must be able to pay for the account.
                0 if self.accounts[sender].sequence_number > 0 => {
                    self.rng.u64(self.world.tight_gas())
                }
                _ => AMPLE_GAS,
            };
            if self.rng.u32(..15) == 0 {
                let steps = self.project.steps(1..6);
                self.script(sender, "", &steps, vec![]);
            } else {
                let module = if self.rng.bool() { "depot" } else { "client" };
                let steps = self.steps(1..6);
                self.call(sender, module, "run", vec![steps], gas);
            }
        }
    }

    fn upgrade(&mut self, package: Package) {
        let release = self.project.release(package);
        self.releases.push(release.clone());
        self.send_upgrade(release);
        // An earlier release is refused if a type has grown since.
        if self.rng.u32(..6) == 0 {
            let earlier = self.releases[self.rng.usize(..self.releases.len())].clone();
            self.send_upgrade(earlier);
        }
    }

    /// Publishes plainly, or between steps on the old code.
    fn send_upgrade(&mut self, release: Release) {
        match self.rng.u32(..5) {
            0 => self.publish(release),
            1 | 2 => {
                let (publish, header) = self.world.framework.publisher();
                let parameters = format!(", header: {header}, modules: vector<vector<u8>>");
                let code = format!(
                    "{}code::{publish}(me, move header, move modules) {}",
                    self.project.steps(1..8),
                    self.project.steps(0..3)
                );
                let arguments = vec![release.header, release.modules];
                self.script(OWNER, &parameters, &code, arguments);
            }
            _ => {
                let before = self.steps(1..8);
                let after = self.steps(0..3);
                let arguments = vec![before, after, release.header, release.modules];
                self.call(OWNER, "service", "upgrade", arguments, AMPLE_GAS);
            }
        }
    }

    fn survey(&mut self) {
        self.blocks.push(Vec::new());
        for module in ["depot", "client"] {
            for operation in 0..OPERATIONS {
                let steps = encoded(&[1, operation, 2, operation, 3, operation][..]);
                self.call(OWNER, module, "run", vec![steps], AMPLE_GAS);
            }
        }
    }

    /// The argument of `run`.
    fn steps(&mut self, count: std::ops::Range<usize>) -> Vec<u8> {
        let steps: Vec<u8> = (0..self.rng.usize(count))
            .flat_map(|_| [self.rng.u8(..), self.rng.u8(..OPERATIONS)])
            .collect();
        encoded(&steps)
    }

    fn publish(&mut self, release: Release) {
        let (publish, _) = self.world.framework.publisher();
        let arguments = vec![release.header, release.modules];
        let payload = calls::entry(Address::ONE, "code", publish, vec![], arguments);
        self.send(OWNER, payload, AMPLE_GAS, "publishes");
    }

    fn call(&mut self, sender: usize, module: &str, name: &str, arguments: Vec<Vec<u8>>, gas: u64) {
        let short: Vec<_> = arguments
            .iter()
            .take(2)
            .filter(|it| it.len() < 20)
            .collect();
        let label = format!("{module}::{name} {short:?}");
        let owner = self.accounts[OWNER].address();
        let payload = calls::entry(owner, module, name, vec![], arguments);
        self.send(sender, payload, gas, &label);
    }

    fn script(&mut self, sender: usize, parameters: &str, code: &str, arguments: Vec<Vec<u8>>) {
        let version = self.world.language.bytecode_version;
        let source = format!(
            "script {{ version {version} fun main(me: &signer{parameters}) {{ {code} }} }}"
        );
        let script = self.project.assembler.script(&source);
        let arguments = arguments.into_iter().map(TransactionArgument::Serialized);
        let payload = calls::script(&script.expect("it assembles"), vec![], arguments.collect());
        self.send(sender, payload, AMPLE_GAS, &source);
    }

    fn send(&mut self, sender: usize, payload: TransactionPayload, gas: u64, label: &str) {
        let number = self.blocks.len() - 1;
        let block = &mut self.blocks[number];
        let index = block.len();
        self.project.listing += &format!("// {number}.{index}, account {sender}: {label}\n");
        block.push(sign(self.world, &mut self.accounts[sender], payload, gas));
    }
}
