//! `executor-adapter/node/` compiles only inside aptos-core. So that no change to the library
//! breaks it unnoticed, this uses each item that it uses, in the same way.

use monomove::{
    BlockConfig, BlockLimits, BlockStats, DigestKey, Error, Executor, ExecutorConfig, ForeignBlock,
    Limits, Place, StateError, StateView, StorageUsage, Unsupported, UnsupportedKind,
    backend::{
        Backend, Cause, Counters, DetachedBlock, HostBlock, Metrics, Outcome, Settings, Switch,
        catch_panics, catches_panics_here,
    },
    bytecode::{Address, Identifier, ModuleName, StructTag, TypeTag},
    ledger::{
        AuxiliaryInfo, CheckedTransaction, ContractEvent, EntryFunction, ExecutionStatus,
        FeeStatement, HashValue, KeyKind, Path, PersistedAuxiliaryInfo, RawTransaction,
        SignedTransaction, StateKey, StateKeyMap, StateValue, StateValueMetadata, Transaction,
        TransactionOutput, TransactionPayload, TransactionStatus, WriteOp, auth, config::ChainId,
    },
};
use monomove_sandbox::Chain;
use std::{borrow::Cow, collections::BTreeSet, fs};

/// The names under which the node's source has the library and its modules.
const PREFIXES: [&str; 4] = ["monomove::", "ours::", "ledger::", "auth::"];

const IMPORT_WORDS: [&str; 3] = ["as", "ours", "self"];

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .filter(|word| !word.is_empty())
}

/// The path or the list of imports that `text` starts with.
fn leading_path(text: &str) -> &str {
    let mut depth = 0;
    let mut previous = ':';
    let is_end = |letter: char| {
        let after = std::mem::replace(&mut previous, letter);
        match letter {
            '{' if depth > 0 || after == ':' => depth += 1,
            '}' if depth > 0 => depth -= 1,
            _ => return depth == 0 && !(letter.is_alphanumeric() || "_:".contains(letter)),
        }
        false
    };
    text.split(is_end).next().unwrap_or_default()
}

#[test]
fn this_file_names_every_item_that_the_node_names() {
    let code = include_str!("node_source.rs")
        .lines()
        .filter(|line| !line.trim().starts_with("//"));
    let here: BTreeSet<_> = code.flat_map(words).collect();
    let mut named = BTreeSet::new();
    for entry in fs::read_dir(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../executor-adapter/node"
    ))
    .unwrap()
    {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(path).unwrap();
            let uses = PREFIXES
                .iter()
                .flat_map(|prefix| source.split(prefix).skip(1));
            named.extend(uses.map(leading_path).flat_map(words).map(str::to_owned));
        }
    }
    assert!(named.contains("HostBlock") && named.contains("assume_point"));
    named.retain(|name| !here.contains(name.as_str()) && !IMPORT_WORDS.contains(&name.as_str()));
    assert!(named.is_empty(), "the node also uses {named:?}");
}

/// A transaction that is built field by field, with a key that is not its sender's.
fn transaction(
    sender: Address,
    authenticator: auth::TransactionAuthenticator,
) -> CheckedTransaction {
    let name = || Identifier::new_unchecked("name");
    let tag = StructTag {
        address: sender,
        module: name(),
        name: name(),
        type_args: Vec::new(),
    };
    let call = EntryFunction {
        module: ModuleName::new(sender, name()),
        function: name(),
        ty_args: vec![TypeTag::Struct(Box::new(tag))],
        args: vec![vec![1]],
    };
    let raw = RawTransaction {
        sender,
        sequence_number: 0,
        payload: TransactionPayload::EntryFunction(call),
        max_gas_amount: 10_000,
        gas_unit_price: 100,
        expiration_timestamp_secs: u64::MAX,
        chain_id: ChainId(4),
    };
    CheckedTransaction::assume_measured(SignedTransaction { raw, authenticator }, true, 200, 300)
}

fn authenticators(other: Address) -> [auth::TransactionAuthenticator; 3] {
    let key = || auth::Ed25519PublicKey::assume_point([0; 32]);
    let signature = || auth::Ed25519Signature::assume_reduced([0; 64]);
    let plain = || auth::AccountAuthenticator::Ed25519(key(), signature());
    let single = auth::AccountAuthenticator::SingleKey(
        auth::AnyPublicKey::Ed25519(key()),
        auth::AnySignature::Ed25519(signature()),
    );
    [
        auth::TransactionAuthenticator::ed25519(key(), signature()),
        auth::TransactionAuthenticator::single_sender(single),
        auth::TransactionAuthenticator::multi_agent(plain(), Vec::new(), Vec::new())
            .with_fee_payer(other, plain()),
    ]
}

/// Takes an output apart as the node does, and counts the bytes that it would move.
fn convert(output: TransactionOutput) -> (TransactionStatus, usize) {
    let _: bool = output.has_new_epoch_event();
    let (writes, events, _gas, status) = output.into_parts();
    let mut lengths = StateKeyMap::<usize>::default();
    for (key, write) in writes.into_writes() {
        let _: (u64, Option<Address>, &[u8]) = (key.fast_hash(), key.address(), key.payload());
        let is_code = matches!(key.path(), Some(Path::Code(_)));
        assert_eq!(is_code, key.kind() == KeyKind::Module);
        let _: Option<StateValueMetadata> = write.metadata();
        let length = match write {
            WriteOp::Creation(value) | WriteOp::Modification(value) => value.into_parts().0.len(),
            WriteOp::Deletion(_) => 0,
        };
        lengths.insert(key, length);
    }
    let event_length = |mut event: ContractEvent| {
        let stream = event
            .key()
            .map(|key| (key.creation_number, key.account_address));
        assert_eq!(stream.is_some(), event.sequence_number().is_some());
        let _: &TypeTag = event.type_tag();
        std::mem::take(event.data_mut()).len()
    };
    let events: usize = events.into_iter().map(event_length).sum();
    (status, events + lengths.values().sum::<usize>())
}

#[derive(Clone)]
struct NodeLikeBlock {
    chain: Chain,
    transactions: Vec<CheckedTransaction>,
    auxiliary: [AuxiliaryInfo; 3],
}

impl StateView for NodeLikeBlock {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        let rebuild = |value: &StateValue| {
            let (bytes, metadata) = value.clone().into_parts();
            let metadata = metadata.map(|it| StateValueMetadata {
                slot_deposit: it.slot_deposit,
                bytes_deposit: it.bytes_deposit,
                creation_time_usecs: it.creation_time_usecs,
            });
            StateValue::new(bytes, metadata)
        };
        Ok(self.chain.state.get(key).map(rebuild))
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(StorageUsage { items: 1, bytes: 1 })
    }
}

impl ForeignBlock for NodeLikeBlock {
    type Output = (TransactionStatus, usize);

    fn count(&self) -> usize {
        self.transactions.len()
    }

    fn transaction(&self, index: usize) -> Result<Cow<'_, CheckedTransaction>, Error> {
        Ok(Cow::Owned(self.transactions[index].clone()))
    }

    fn sender(&self, _: usize) -> Option<Address> {
        None
    }

    fn output(&self, output: TransactionOutput) -> Result<Self::Output, Error> {
        Ok(convert(output))
    }
}

impl HostBlock for NodeLikeBlock {
    type Output = Vec<(TransactionStatus, usize)>;
    type Error = Error;

    fn run_reference(&self) -> Result<Self::Output, Error> {
        Err(Error::Unsupported(Unsupported::new(
            UnsupportedKind::Behaviour,
            "no reference",
        )))
    }

    fn detach(&self, _: &Result<Self::Output, Error>) -> Option<DetachedBlock> {
        Some(DetachedBlock::new(self.clone()))
    }

    fn reference_reads(&self) -> Vec<StateKey> {
        Vec::new()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        Ok(self.transactions.clone())
    }

    fn state(&self) -> &dyn StateView {
        self
    }

    fn config(&self) -> BlockConfig<'_> {
        let mut limits = BlockLimits::default();
        limits.gas.gas_limit = None;
        limits.gas.output_limit = None;
        limits.gas.execution_gas_multiplier = 1;
        limits.gas.io_gas_multiplier = 1;
        limits.gas.conflict_penalty_window = Some(4);
        limits.gas.granular_resource_group_conflicts = false;
        limits.gas.module_publishing_block_conflict = true;
        limits.gas.include_user_txn_size = true;
        limits.gas.add_outcome_onchain = true;
        limits.gas_override = None;
        limits.gas_price_to_burn = Some(90);
        limits.hotness_in_epilogue = false;
        let mut config = BlockConfig::default();
        config.place = Place::Block {
            parent: HashValue([0; 32]),
            id: HashValue([1; 32]),
        };
        config.limits = Limits::Given(limits);
        config.auxiliary = &self.auxiliary;
        config.same_code = false;
        config
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Self::Output, Error> {
        assert!(catches_panics_here());
        let block = executor.execute_foreign(self, self.state(), &self.config())?;
        let _: (Option<Transaction>, Vec<StateKey>, BlockStats) =
            (block.epilogue, block.hot_keys, block.stats);
        let FeeStatement {
            total_charge_gas_units,
            execution_gas_units,
            io_gas_units,
            storage_fee_octas,
            storage_fee_refund_octas,
            ..
        } = block.fees[1];
        let parts = [
            total_charge_gas_units,
            execution_gas_units,
            io_gas_units,
            storage_fee_octas,
            storage_fee_refund_octas,
        ];
        assert_eq!(parts, [0; 5]);
        assert!(block.stats.executions > block.stats.parallel_transactions);
        Ok(block.outputs)
    }

    fn describe(&self, _: &Self::Output) -> Result<Outcome, Error> {
        let mut outcome = Outcome::new(Vec::new(), None);
        outcome.hot_keys = Vec::new();
        Ok(outcome)
    }
}

#[test]
fn a_host_that_uses_the_library_as_the_node_does_runs_a_block() {
    let mut chain = Chain::new(2);
    let metadata = chain.block(Vec::new()).transactions.remove(0);
    let mut transactions = vec![CheckedTransaction::assume_valid(metadata)];
    for authenticator in authenticators(chain.accounts[1].address()) {
        transactions.push(transaction(chain.accounts[0].address(), authenticator));
    }
    let auxiliary = [
        PersistedAuxiliaryInfo::None,
        PersistedAuxiliaryInfo::V1 {
            transaction_index: 1,
        },
        PersistedAuxiliaryInfo::TimestampNotYetAssignedV1 {
            transaction_index: 2,
        },
    ]
    .map(|persisted| AuxiliaryInfo::new(persisted, Some(0)));
    let block = NodeLikeBlock {
        chain,
        transactions,
        auxiliary,
    };

    let mut settings = Settings::default();
    settings.digest_key = DigestKey::from_tau(&[]).unwrap_or(DigestKey::NONE);
    let config: ExecutorConfig = settings.executor_config(1);
    assert_eq!(config.threads, 1);
    let metrics = Metrics::default();
    let switch = Switch::new(Backend::Shadow, Settings::default(), 1, metrics.clone());
    switch.reconfigure(Backend::MonoMove, Settings::default());
    let outputs = catch_panics(|| switch.execute(&block)).unwrap();

    assert_eq!(outputs.len(), 5);
    assert_eq!(
        outputs[0].0,
        TransactionStatus::Keep(ExecutionStatus::Success)
    );
    assert!(outputs[0].1 > 0);
    assert!(outputs[1..4].iter().all(|(status, _)| !status.is_kept()));
    let counters: Counters = metrics.read();
    let labels: Vec<_> = counters
        .samples()
        .filter_map(|it| it.cause.map(Cause::label))
        .collect();
    assert!(labels.contains(&"panic"));
    assert_eq!(counters.blocks_on_monomove, 1);
}
