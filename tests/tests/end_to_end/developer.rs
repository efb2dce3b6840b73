//! Someone who publishes modules on the sandbox.

use monomove::bytecode::{CompiledModule, StatusCode};
use monomove::ledger::config::ChainId;
use monomove::ledger::{
    CheckedTransaction, ExecutionStatus, StateKey, StateValue, TransactionOutput,
    TransactionPayload, TransactionStatus,
};
use monomove::{BlockConfig, Error, Executor, ExecutorConfig, ExecutorStats, Speculation};
use monomove_assembler::Assembler;
use monomove_sandbox::{APPS, Chain, Genesis, calls};

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Done,
    Aborted(u64),
    Refused(StatusCode),
    Other(TransactionStatus),
}
use Outcome::{Aborted, Done, Refused};

pub fn outcome(output: &TransactionOutput) -> Outcome {
    match output.status() {
        TransactionStatus::Keep(ExecutionStatus::Success) => Done,
        TransactionStatus::Keep(ExecutionStatus::MoveAbort { code, .. }) => Aborted(*code),
        TransactionStatus::Keep(ExecutionStatus::MiscellaneousError(Some(code))) => Refused(*code),
        other => Outcome::Other(other.clone()),
    }
}

/// The owner of `0xcafe`, on a chain that a serial and a parallel executor both follow.
pub struct Developer {
    pub chain: Chain,
    pub chain_id: ChainId,
    pub assembler: Assembler,
    executors: [Executor; 2],
}

impl Developer {
    pub fn new() -> Self {
        Self::on(&Genesis::default())
    }

    pub fn on(genesis: &Genesis) -> Self {
        let mut serial = ExecutorConfig::default();
        let mut parallel = ExecutorConfig::default();
        serial.allow_unproven = true;
        parallel.allow_unproven = true;
        parallel.threads = 2;
        parallel.speculation = Speculation::Always;
        parallel.checked = true;
        let executors = [serial, parallel].map(|config| Executor::new(config).unwrap());
        let chain = Chain::from_genesis(genesis, 0);
        let assembler = monomove_sandbox::assembler();
        Self {
            chain,
            chain_id: ChainId::TESTING,
            assembler,
            executors,
        }
    }

    pub fn modules(&mut self, source: &str) -> Vec<CompiledModule> {
        self.assembler.modules(source).unwrap()
    }

    pub fn publication(&mut self, source: &str) -> TransactionPayload {
        calls::publish(&self.modules(source))
    }

    pub fn script(&self, body: &str) -> TransactionPayload {
        calls::script(
            &self
                .assembler
                .script(&format!("script {{ {body} }}"))
                .unwrap(),
            vec![],
            vec![],
        )
    }

    /// Runs one block, and gives the outcomes of the payloads.
    pub fn execute(&mut self, payloads: Vec<TransactionPayload>) -> Result<Vec<Outcome>, Error> {
        let sign = |payload| {
            let mut raw = self.chain.developer.raw(payload);
            raw.chain_id = self.chain_id;
            self.chain.developer.sign_raw(raw)
        };
        let transactions = payloads.into_iter().map(sign).collect();
        let block = self.chain.block(transactions);
        let config = BlockConfig::chunk(
            block.begin_version,
            block.begin_version + block.transactions.len() as u64,
        );
        let transactions: Vec<_> = block
            .transactions
            .into_iter()
            .map(CheckedTransaction::assume_valid)
            .collect();
        let run = |executor: &mut Executor| {
            executor.execute_block(&transactions, &self.chain.state, &config)
        };
        let [serial, parallel] = self.executors.each_mut().map(run);
        let serial = serial?;
        let parallel = parallel?;
        assert_eq!(serial.outputs, parallel.outputs);
        self.chain.apply(&serial.outputs);
        Ok(serial.outputs[1..].iter().map(outcome).collect())
    }

    pub fn block(&mut self, payloads: Vec<TransactionPayload>) -> Vec<Outcome> {
        self.execute(payloads).unwrap()
    }

    pub fn send(&mut self, payload: TransactionPayload) -> Outcome {
        self.block(vec![payload]).remove(0)
    }

    pub fn publish(&mut self, source: &str) -> Outcome {
        let payload = self.publication(source);
        self.send(payload)
    }

    /// Of the serial executor.
    pub fn stats(&self) -> ExecutorStats {
        self.executors[0].stats()
    }

    /// Goes on with new executors.
    pub fn restart(&mut self, change: impl Fn(&mut ExecutorConfig)) {
        for (threads, executor) in (1..).zip(&mut self.executors) {
            let mut config = ExecutorConfig::default();
            config.threads = threads;
            change(&mut config);
            *executor = Executor::new(config).unwrap();
        }
    }

    /// Changes the stored bytes of a resource at `0xcafe`.
    pub fn damage(&mut self, resource: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let key = StateKey::resource(&APPS, &resource.parse().unwrap()).unwrap();
        let stored = self.chain.state.get(&key).unwrap();
        let mut bytes = stored.bytes().to_vec();
        change(&mut bytes);
        let damaged = StateValue::new(bytes.into(), stored.metadata());
        self.chain.state.insert(key, damaged);
        self.executors.iter_mut().for_each(Executor::forget_values);
    }

    pub fn has_module(&self, name: &str) -> bool {
        self.chain
            .state
            .get(&StateKey::module(&APPS, name))
            .is_some()
    }
}

pub fn m(items: &str) -> String {
    format!("module 0xcafe::m {{ {items} }}")
}

pub fn call(module: &str, function: &str) -> TransactionPayload {
    calls::app(module, function, &[])
}
