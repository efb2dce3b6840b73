//! What Move code can learn about its own transaction.

use crate::addresses::unique_address;
use crate::gas::{Cost, gas_parameters};
use crate::registry::{Bound, Registry};
use crate::state::{FrameworkState, TransactionIndex};
use crate::support::{abort_with, check_option_form, result_from};
use monomove_bytecode::{Address, TypeTag};
use monomove_ledger::{EntryFunction, ExecutableRef, SignedTransaction, TransactionPayload};
use monomove_vm_core::native::{Owned, Ret};
use monomove_vm_core::{Link, NativeContext, VmError, VmResult};

const NO_USER_TRANSACTION: u64 = 0x3_0001;
const COUNTER_EXHAUSTED: u64 = 0x3_0002;
const NO_TRANSACTION_INDEX: u64 = 0x3_0005;

gas_parameters! {
    struct ContextGas in "aptos_framework.transaction_context." {
        hash: "get_txn_hash.base",
        script_hash: "get_script_hash.base",
        unique_address: "generate_unique_address.base",
        counter: "monotonically_increasing_counter.base",
        sender: "sender.base",
        signers: "secondary_signers.base",
        per_signer: "secondary_signers.per_signer",
        gas_payer: "fee_payer.base",
        max_gas: "max_gas_amount.base",
        gas_price: "gas_unit_price.base",
        chain_id: "chain_id.base",
        call: "entry_function_payload.base",
        call_per_byte: "entry_function_payload.per_abstract_memory_unit",
        multisig: "multisig_payload.base",
        multisig_per_byte: "multisig_payload.per_abstract_memory_unit",
        is_encrypted: "is_encrypted_txn.base",
        is_orderless: "is_orderless_txn.base",
        is_multisig: "is_multisig_payload_txn.base",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("transaction_context", ContextGas::resolve(spec))
        .native("get_txn_hash", session_hash)
        .native("get_script_hash", script_hash)
        .native("generate_unique_address", generate_unique_address)
        .native(
            "monotonically_increasing_counter_internal",
            monotonic_counter,
        )
        .native(
            "monotonically_increasing_counter_internal_for_test_only",
            session_counter,
        )
        .native("secondary_signers_internal", secondary_signers)
        .native("entry_function_payload_internal", entry_function_payload)
        .native("multisig_payload_internal", multisig_payload)
        .native("sender_internal", |link, gas| {
            fact(link, gas.sender, "sender information", |txn| txn.raw.sender)
        })
        .native("gas_payer_internal", |link, gas| {
            fact(link, gas.gas_payer, "gas payer information", gas_payer)
        })
        .native("max_gas_amount_internal", |link, gas| {
            fact(link, gas.max_gas, "max gas amount", |txn| {
                txn.raw.max_gas_amount
            })
        })
        .native("gas_unit_price_internal", |link, gas| {
            fact(link, gas.gas_price, "gas unit price", |txn| {
                txn.raw.gas_unit_price
            })
        })
        .native("chain_id_internal", |link, gas| {
            fact(link, gas.chain_id, "chain ID", |txn| txn.raw.chain_id.0)
        })
        .native("is_encrypted_txn_internal", |link, gas| {
            fact(link, gas.is_encrypted, "is_encrypted_txn", is_encrypted)
        });
    if spec.natives.tells_orderless {
        registry
            .module("transaction_context", ContextGas::resolve(spec))
            .native("is_orderless_txn_internal", |link, gas| {
                fact(link, gas.is_orderless, "is_orderless_txn", |txn| {
                    txn.raw.payload.nonce().is_some()
                })
            });
    }
    if spec.natives.tells_multisig {
        registry
            .module("transaction_context", ContextGas::resolve(spec))
            .native("is_multisig_payload_txn_internal", |link, gas| {
                fact(link, gas.is_multisig, "is_multisig_payload_txn", |txn| {
                    txn.raw.payload.multisig_address().is_some()
                })
            });
    }
}

fn session_hash(link: &Link<'_>, gas: ContextGas) -> Bound {
    link.body::<(), [u8; 32]>(move |cx, ()| {
        cx.charge(gas.hash)?;
        Ok(cx.extension::<FrameworkState>().session.hash().0)
    })
}

fn script_hash(link: &Link<'_>, gas: ContextGas) -> Bound {
    link.body::<(), Vec<u8>>(move |cx, ()| {
        cx.charge(gas.script_hash)?;
        Ok(cx
            .extension::<FrameworkState>()
            .session
            .id
            .script_hash()
            .to_vec())
    })
}

fn generate_unique_address(link: &Link<'_>, gas: ContextGas) -> Bound {
    link.body::<(), Address>(move |cx, ()| {
        cx.charge(gas.unique_address)?;
        let session = &mut cx.extension::<FrameworkState>().session;
        session.unique_addresses += 1;
        Ok(unique_address(session.hash(), session.unique_addresses))
    })
}

/// From the top: whether this is a simulation, the time, the index in the block, the session, and the count in it.
fn monotonic_counter(link: &Link<'_>, gas: ContextGas) -> Bound {
    link.body::<(u64,), u128>(move |cx, (microseconds,)| {
        let count = next_count(cx, gas)?;
        let state = cx.extension::<FrameworkState>();
        let (is_simulation, index) = match state.user.as_ref().map(|user| user.index) {
            Some(TransactionIndex::Block(index)) => (false, index),
            Some(TransactionIndex::Simulation(index)) => (true, index),
            Some(TransactionIndex::Unknown) => {
                let message = "Transaction index is not available in this execution context";
                return Err(abort_with(NO_TRANSACTION_INDEX, message));
            }
            None => return Err(no_user_transaction("must be called")),
        };
        let place =
            u128::from(index) << 24 | u128::from(state.session.id.rank()) << 16 | u128::from(count);
        Ok(u128::from(is_simulation) << 120 | u128::from(microseconds) << 56 | place)
    })
}

fn session_counter(link: &Link<'_>, gas: ContextGas) -> Bound {
    link.body::<(), u128>(move |cx, ()| next_count(cx, gas).map(u128::from))
}

fn next_count(cx: &mut NativeContext<'_>, gas: ContextGas) -> VmResult<u16> {
    const EXHAUSTED: &str = "Monotonically increasing counter has reached maximum value (too many calls in this session)";
    cx.charge(gas.counter)?;
    let count = &mut cx.extension::<FrameworkState>().session.monotonic_counter;
    *count = count
        .checked_add(1)
        .ok_or_else(|| abort_with(COUNTER_EXHAUSTED, EXHAUSTED))?;
    Ok(*count)
}

/// Binds a native that reads one scalar off the user transaction.
fn fact<T>(
    link: &Link<'_>,
    cost: Cost,
    subject: &'static str,
    read: fn(&SignedTransaction) -> T,
) -> Bound
where
    T: for<'a> Ret<In<'a> = T>,
{
    link.body::<(), T>(move |cx, ()| {
        cx.charge(cost)?;
        user_transaction(cx, subject).map(read)
    })
}

fn gas_payer(transaction: &SignedTransaction) -> Address {
    transaction
        .authenticator
        .fee_payer()
        .map_or(transaction.raw.sender, |(payer, _)| *payer)
}

fn is_encrypted(transaction: &SignedTransaction) -> bool {
    matches!(
        transaction.raw.payload,
        TransactionPayload::EncryptedPayload(_)
    )
}

fn secondary_signers(link: &Link<'_>, gas: ContextGas) -> Bound {
    link.body::<(), Owned>(move |cx, ()| {
        cx.charge(gas.signers)?;
        let signers = user_transaction(cx, "secondary signers")?
            .authenticator
            .secondary_addresses()
            .to_vec();
        cx.charge(gas.per_signer * signers.len())?;
        result_from(cx, &signers)
    })
}

fn entry_function_payload(link: &Link<'_>, gas: ContextGas) -> Bound {
    check_option_form(link, link.result_layout(0)?.kind())?;
    link.body::<(), Owned>(move |cx, ()| {
        cx.charge(gas.call)?;
        let payload = &user_transaction(cx, "entry function payload")?.raw.payload;
        let call = if payload.multisig_address().is_none() {
            EntryPayload::of(payload)
        } else {
            None
        };
        cx.charge(gas.call_per_byte * call.as_ref().map_or(0, EntryPayload::bytes))?;
        result_from(cx, &call)
    })
}

fn multisig_payload(link: &Link<'_>, gas: ContextGas) -> Bound {
    check_option_form(link, link.result_layout(0)?.kind())?;
    link.body::<(), Owned>(move |cx, ()| {
        cx.charge(gas.multisig)?;
        let payload = &user_transaction(cx, "multisig payload")?.raw.payload;
        let multisig = payload
            .multisig_address()
            .map(|account| (account, EntryPayload::of(payload)));
        if let Some((_, Some(call))) = &multisig {
            cx.charge(gas.multisig_per_byte * call.bytes())?;
        }
        result_from(cx, &multisig)
    })
}

/// Move's `EntryFunctionPayload`.
#[derive(serde::Serialize)]
struct EntryPayload {
    address: Address,
    module: String,
    function: String,
    type_args: Vec<String>,
    args: Vec<Vec<u8>>,
}

impl EntryPayload {
    fn of(payload: &TransactionPayload) -> Option<Self> {
        let ExecutableRef::EntryFunction(EntryFunction {
            module,
            function,
            ty_args,
            args,
        }) = payload.executable()?
        else {
            return None;
        };
        Some(Self {
            address: module.address,
            module: module.name.to_string(),
            function: function.to_string(),
            type_args: ty_args.iter().map(TypeTag::to_canonical_string).collect(),
            args: args.clone(),
        })
    }

    fn bytes(&self) -> usize {
        let names = [&self.module, &self.function]
            .into_iter()
            .chain(&self.type_args)
            .map(String::len);
        size_of::<Address>() + names.chain(self.args.iter().map(Vec::len)).sum::<usize>()
    }
}

fn user_transaction<'c>(
    cx: &'c mut NativeContext<'_>,
    subject: &str,
) -> VmResult<&'c SignedTransaction> {
    let user = cx
        .extension::<FrameworkState>()
        .user
        .as_ref()
        .and_then(|user| user.transaction.transaction().as_user());
    user.ok_or_else(|| no_user_transaction(&format!("{subject} can only be accessed")))
}

#[cold]
fn no_user_transaction(rule: &str) -> VmError {
    abort_with(
        NO_USER_TRANSACTION,
        format!("Transaction context is not available ({rule} during transaction execution)"),
    )
}
