//! The history of a sandbox chain, as an archive.

use super::archive::Writer;
use anyhow::{Result, ensure};
use monomove::{
    BlockConfig, Executor, ExecutorConfig,
    bytecode::Address,
    ledger::{
        AuxiliaryInfo, ChangeSet, CheckedTransaction, ContractEvent, EventKey, ExecutionStatus,
        HashValue, PersistedAuxiliaryInfo, Transaction, TransactionOutput, TransactionStatus,
        WriteOp, WriteSet, WriteSetPayload,
    },
};
use monomove_sandbox::{APPS, Chain, Random, Traffic, calls};
use std::sync::Arc;

/// A genesis that funds more accounts would not fit in a record.
const MAX_ACCOUNTS_IN_A_GENESIS: usize = 100_000;

/// Signed, fee-paying traffic over several epochs. Each but the last ends by changing a price, and
/// in each after the first, a module is published again.
#[derive(Clone, Copy, Debug)]
pub struct DemoChain {
    /// The accounts that trade. Each has two slots. With more than 100,000, the archive begins with
    /// a snapshot and has no other. Otherwise it has a genesis, and a snapshot after each epoch.
    pub accounts: usize,
    /// The epochs after genesis. There are no more than blocks.
    pub epochs: u64,
    /// The blocks of all epochs together.
    pub blocks: u64,
    /// The traders' transactions in each block.
    pub transactions: usize,
    /// Picks the transactions.
    pub seed: u64,
}

impl DemoChain {
    /// Executes the chain into `writer`. `amend` may change each output before it is recorded,
    /// and the chain goes on from the changed one.
    pub fn write(
        &self,
        writer: &mut Writer,
        mut amend: impl FnMut(&mut Writer, &Transaction, &mut TransactionOutput),
    ) -> Result<()> {
        let mut chain = Chain::new(self.accounts);
        let has_genesis = self.accounts <= MAX_ACCOUNTS_IN_A_GENESIS;
        if has_genesis {
            write_genesis(&chain, writer)?;
        } else {
            writer.begin_with_snapshot(&chain.state)?;
        }
        let mut executor = Executor::new(ExecutorConfig::default())?;
        let mut random = Random(self.seed);
        let mut parent = HashValue::ZERO;
        let epochs = self.epochs.min(self.blocks);
        let epoch_of = |block: u64| block * epochs / self.blocks;
        for number in 0..self.blocks {
            let epoch = epoch_of(number);
            let begins_epoch = number > 0 && epoch_of(number - 1) < epoch;
            let ends_epoch = number + 1 < self.blocks && epoch < epoch_of(number + 1);
            let traffic = if number % 4 == 2 {
                Traffic::Contended
            } else {
                Traffic::Market
            };
            let mut block = chain
                .traffic(traffic, self.transactions, &mut random)
                .transactions;
            if begins_epoch {
                let mut modules = monomove_sandbox::modules().iter();
                let module = modules.find(|module| module.address() == APPS).cloned();
                block.push(chain.developer.sign(calls::publish(module.as_slice())));
            }
            if ends_epoch {
                let price =
                    calls::set_price("txn.min_transaction_gas_units", 3_000_000 + epoch * 500_000);
                block.push(chain.root.sign(price));
            }

            let id = block[0]
                .as_block_metadata()
                .map_or(HashValue::ZERO, |metadata| metadata.id);
            let position = |index| PersistedAuxiliaryInfo::V1 {
                transaction_index: index as u32,
            };
            let proposed = |index| AuxiliaryInfo::new(position(index), Some(number % 3));
            let auxiliary: Vec<_> = (0..block.len()).map(proposed).collect();
            let config = BlockConfig::proposal(parent, id).with_auxiliary(&auxiliary);
            let block: Vec<_> = block
                .into_iter()
                .map(CheckedTransaction::assume_valid)
                .collect();
            let executed = executor.execute_block(&block, &chain.state, &config)?;
            let transactions = block.iter().map(CheckedTransaction::transaction);
            let pairs = transactions.chain(&executed.epilogue).zip(executed.outputs);
            for (index, (transaction, mut output)) in pairs.enumerate() {
                ensure!(
                    output.status().is_kept(),
                    "block {number} has {:?}",
                    output.status()
                );
                let writes = output.write_set().clone();
                amend(writer, transaction, &mut output);
                if *output.write_set() != writes {
                    executor.forget_values();
                }
                writer.append(transaction, position(index), &output)?;
                chain.state.apply(output.write_set());
            }
            if ends_epoch && has_genesis {
                writer.snapshot(&chain.state)?;
            }
            parent = id;
        }
        Ok(())
    }
}

fn write_genesis(chain: &Chain, writer: &mut Writer) -> Result<()> {
    let slots = chain.state.iter();
    let writes = slots.map(|(key, value)| (key.clone(), WriteOp::Creation(value.clone())));
    let write_set: WriteSet = writes.collect();
    // A genesis must begin a block and an epoch. The executor knows the first by its stream.
    let new_blocks = EventKey {
        creation_number: 3,
        account_address: Address::ONE,
    };
    let new_block = Arc::new("0x1::block::Began".parse()?);
    let new_epoch = Arc::new("0x1::reconfiguration::NewEpochEvent".parse()?);
    let events = vec![
        ContractEvent::v1(new_blocks, 0, new_block, vec![0; 56]),
        ContractEvent::v2(new_epoch, 1_u64.to_le_bytes().to_vec()),
    ];
    let status = TransactionStatus::Keep(ExecutionStatus::Success);
    let output = TransactionOutput::new(write_set.clone(), events.clone(), 0, status);
    let payload = WriteSetPayload::Direct(ChangeSet { write_set, events });
    writer.append(
        &Transaction::GenesisTransaction(payload),
        PersistedAuxiliaryInfo::None,
        &output,
    )
}
