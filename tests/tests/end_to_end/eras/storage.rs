//! What reads and writes cost, era by era.

use monomove::Step;
use monomove::ledger::config::Feature;
use monomove::ledger::{
    ExecutionStatus, FeeStatement, StateKey, TransactionOutput, TransactionStatus, WriteKind,
    WriteOp,
};
use monomove_sandbox::{Account, Chain, calls};

use super::{CURVES, Era, SUCCESS, call, observe, run};

const MODULE: &str = "module 0xcafe::blob {
    struct Blob has key, drop { bytes: vector<u8> }
    #[resource_group(global)] struct Group { unused: bool }
    #[resource_group_member(0xcafe::blob::Group)] struct First has key { number: u64 }
    #[resource_group_member(0xcafe::blob::Group)] struct Second has key { number: u64 }
    #[event] struct Said has drop, store { bytes: vector<u8> }

    fun zeros(count: u64): vector<u8> {
        let bytes: vector<u8> = vec_pack<u8> 0
        while lt(vec_len<u8>(&bytes), count) { vec_push<u8>(&mut bytes, 0u8) }
        move bytes
    }
    public entry fun put(owner: &signer, count: u64) { move_to<Blob>(owner, pack Blob(zeros(count))) }
    public entry fun set(owner: &signer, count: u64) {
        let blob: &mut Blob = borrow_global_mut<Blob>(signer::address_of(owner))
        blob.bytes = zeros(count)
    }
    public entry fun take(owner: &signer) { pop(move_from<Blob>(signer::address_of(owner))) }
    public entry fun join(owner: &signer) {
        move_to<First>(owner, pack First(1))
        move_to<Second>(owner, pack Second(2))
    }
    public entry fun look(owner: &signer) { pop(exists<First>(signer::address_of(owner))) }
    public entry fun say(count: u64) { event::emit<Said>(pack Said(zeros(count))) }
}";

/// The bytes of a blob of 2,000, with its length.
const BLOB: u64 = 2_002;

/// What one call of the module was charged.
struct Charges {
    reads: Vec<u64>,
    writes: Vec<(StateKey, WriteKind, u64)>,
    fee: FeeStatement,
    output: TransactionOutput,
}

impl Charges {
    fn of(chain: &mut Chain, function: &str, arguments: &[u64]) -> Self {
        let mut reads = Vec::new();
        let mut writes = Vec::new();
        let mut fee = FeeStatement::default();
        let transaction = call(chain, "blob", function, arguments);
        let output = observe(chain, transaction, |step| match step {
            Step::Load { cost, .. } => reads.push(cost),
            Step::WriteIo {
                key, kind, cost, ..
            } => writes.push((key.clone(), kind, cost)),
            Step::End { fee: stated, .. } => fee = *stated,
            _ => {}
        });
        assert_eq!(*output.status(), SUCCESS);
        Self {
            reads,
            writes,
            fee,
            output,
        }
    }

    /// The bytes of the only write's key and of a blob, past a free quota.
    fn excess(&self, free: u64) -> u64 {
        self.writes[0].0.size() as u64 + BLOB - free
    }

    fn write_io(&self) -> u64 {
        assert_eq!(self.writes.len(), 1);
        self.writes[0].2
    }

    fn written(&self) -> &WriteOp {
        self.output.write_set().get(&self.writes[0].0).unwrap()
    }
}

#[test]
fn at_first_storage_is_paid_in_gas_at_the_prices_of_the_framework() {
    let mut chain = Era::at(3)
        .without(Feature::StorageSlotMetadata)
        .modules(MODULE)
        .chain();
    let put = Charges::of(&mut chain, "put", &[2_000]);
    assert_eq!(put.reads, [CURVES.per_item_read]);
    assert_eq!(
        put.write_io(),
        CURVES.per_item_create + put.excess(1024) * CURVES.per_byte_create
    );
    assert_eq!(put.fee.storage_fee_octas, 0);
    assert_eq!(put.written().metadata(), None);

    let set = Charges::of(&mut chain, "set", &[2_000]);
    assert_eq!(
        set.reads,
        [CURVES.per_item_read + BLOB * CURVES.per_byte_read]
    );
    assert_eq!(
        set.write_io(),
        CURVES.per_item_write + set.excess(1024) * CURVES.per_byte_write
    );
    assert_eq!(Charges::of(&mut chain, "take", &[]).write_io(), 0);
}

#[test]
fn from_version_12_reads_cost_by_the_page_and_no_write_is_free() {
    for (version, read, free, pays_for_deletion) in [(11, BLOB, 100, false), (12, 4096, 0, true)] {
        let era = Era::at(version).price("txn.free_write_bytes_quota", 100);
        let mut chain = era.modules(MODULE).chain();
        let put = Charges::of(&mut chain, "put", &[2_000]);
        assert_eq!(put.write_io(), 200_000 + put.excess(free) * 100);
        let take = Charges::of(&mut chain, "take", &[]);
        assert_eq!(take.reads, [200_000 + read * 100]);
        assert_eq!(take.write_io() > 0, pays_for_deletion);
    }
}

#[test]
fn before_deposits_for_bytes_each_write_and_large_events_pay_a_fee() {
    let mut chain = Era::at(13)
        .without(Feature::RefundableBytes)
        .price("txn.free_write_bytes_quota", 1_000)
        .price("txn.legacy_storage_fee_per_state_slot_create", 5_000)
        .price("txn.legacy_storage_fee_per_excess_state_byte", 3)
        .price("txn.legacy_free_event_bytes_quota", 500)
        .price("txn.legacy_storage_fee_per_event_byte", 2)
        .modules(MODULE)
        .chain();
    let put = Charges::of(&mut chain, "put", &[2_000]);
    assert_eq!(put.fee.storage_fee_octas, 5_000 + put.excess(1_000) * 3);
    let set = Charges::of(&mut chain, "set", &[2_000]);
    assert_eq!(set.fee.storage_fee_octas, set.excess(1_000) * 3);
    assert_eq!(
        Charges::of(&mut chain, "take", &[])
            .fee
            .storage_fee_refund_octas,
        5_000
    );

    assert_eq!(
        Charges::of(&mut chain, "say", &[100]).fee.storage_fee_octas,
        0
    );
    let say = Charges::of(&mut chain, "say", &[2_000]);
    let size = say.output.events()[0].size().unwrap() as u64;
    assert_eq!(say.fee.storage_fee_octas, (size - 500) * 2);
}

#[test]
fn from_version_9_reading_a_member_pays_for_its_group() {
    for (version, pays_for_group) in [(8, false), (9, true)] {
        let era = Era::at(version).without(Feature::ResourceGroupsSplitInVmChangeSet);
        let mut chain = era.modules(MODULE).chain();
        let join = Charges::of(&mut chain, "join", &[]);
        let group = join.written().bytes().unwrap().len() as u64;
        let bytes = 8 + if pays_for_group { group } else { 0 };
        assert_eq!(
            Charges::of(&mut chain, "look", &[]).reads,
            [CURVES.per_item_read + bytes]
        );
    }
}

#[test]
fn before_version_12_the_fee_statement_leaves_out_the_charge_that_ran_out_of_gas() {
    for (version, stated_fee) in [(11, 0), (12, 1_000_000)] {
        let era = Era::at(version).price("txn.legacy_storage_fee_per_state_slot_create", 1_000_000);
        let mut chain = era.modules(MODULE).chain();
        let mut raw = chain.accounts[0].raw(calls::app("blob", "put", &[0]));
        raw.max_gas_amount = 1_000_000 / Account::GAS_PRICE;
        let transaction = chain.accounts[0].sign_raw(raw);
        let output = run(&mut chain, transaction);
        assert_eq!(
            *output.status(),
            TransactionStatus::Keep(ExecutionStatus::OutOfGas)
        );
        assert_eq!(
            FeeStatement::among(output.events())
                .unwrap()
                .storage_fee_octas,
            stated_fee
        );
    }
}
