//! A user transaction as the rest of this module sees it, and the checks that need no Move code.

use monomove_bytecode::{Address, StatusCode};
use monomove_ledger::auth::{AuthenticatorKind, TransactionAuthenticator};
use monomove_ledger::config::ApprovedExecutionHashes;
use monomove_ledger::{
    RawTransaction, ReplayProtector, SignedTransaction, StateKey, TransactionPayload, UserFacts,
    UserTxnLimitsRequest,
};
use monomove_natives::{Phase, SessionId, Uniqueness};
use monomove_spec::{AccountCreation, Ceilings, Gates};
use monomove_vm_core::{GasLimits, VmResult};
use std::cell::Cell;

use super::context::TransactionContext;
use super::status::require;
use crate::rules::Rules;

/// Why a user transaction runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    /// To be committed, or admitted to a mempool.
    Real,
    /// To see what it would do. It needs no signatures.
    Simulation,
}

/// Which limits on execution, I/O and storage apply.
#[derive(Clone, Copy)]
enum Allowance<'a> {
    Ordinary,
    /// A script that governance has approved.
    Governance,
    /// Raised on the strength of a stake.
    Raised(&'a UserTxnLimitsRequest),
}

/// A user transaction, with what the rules and the state say about it.
pub(super) struct Request<'a> {
    pub raw: &'a RawTransaction,
    pub authenticator: &'a TransactionAuthenticator,
    pub facts: &'a UserFacts,
    pub purpose: Purpose,
    /// The bytes that it pays for.
    pub size: u64,
    /// Whether it has to create its sender's `Account`.
    pub creates_account: bool,
    /// The slot of that `Account`, if it may be missing.
    account: Option<StateKey>,
    /// Whether the checks came as far as the one for which AptosVM reads that slot.
    needed_account: Cell<bool>,
    allowance: Allowance<'a>,
}

impl<'a> Request<'a> {
    /// Makes the checks that come before a transaction has a gas meter.
    pub fn new(
        context: &mut TransactionContext<'_, '_>,
        signed: &'a SignedTransaction,
        facts: &'a UserFacts,
        purpose: Purpose,
    ) -> VmResult<Self> {
        let rules = context.rules;
        check_signature_schemes(signed, facts, rules)?;
        let counts_authenticator = rules.spec.transaction.size_includes_authenticator;
        let allowance = allowance(context, &signed.raw, facts)?;
        let account = may_lack_account(signed, rules).then(|| account_key(&signed.raw.sender));
        Ok(Self {
            raw: &signed.raw,
            authenticator: &signed.authenticator,
            facts,
            purpose,
            size: if counts_authenticator {
                facts.size
            } else {
                facts.raw_size
            },
            allowance,
            creates_account: account
                .as_ref()
                .map_or(Ok(false), |key| context.state.is_vacant_unnoticed(key))?,
            account,
            needed_account: Cell::new(false),
        })
    }

    /// Counts the look at the sender's `Account` among the reads, unless the prologue ended before it was needed.
    pub fn count_account_read(&self, context: &mut TransactionContext<'_, '_>) -> VmResult<()> {
        let key = self.account.as_ref().filter(|_| self.needed_account.get());
        key.map_or(Ok(()), |key| context.resource_via_module(key).map(drop))
    }

    /// Names one of the transaction's sessions.
    pub fn session(&self, phase: Phase) -> SessionId {
        let uniqueness = match self.raw.replay_protector() {
            ReplayProtector::SequenceNumber(number) => Uniqueness::SequenceNumber(number),
            ReplayProtector::Nonce(nonce) => Uniqueness::Nonce {
                nonce,
                expiration: self.raw.expiration_timestamp_secs,
            },
        };
        SessionId::User {
            phase,
            sender: self.raw.sender,
            uniqueness,
            script_hash: self.facts.script_hash,
        }
    }

    /// The gas units that the meter holds during the prologue. The rest of the budget follows it.
    pub fn opening_balance(&self, rules: &Rules) -> u64 {
        let cap = if rules.spec.transaction.gates.has_abstraction() {
            rules.spec.pricing.max_authentication_gas
        } else {
            u64::MAX
        };
        self.raw.max_gas_amount.min(cap)
    }

    /// What the meter starts with.
    pub fn gas_limits(&self, rules: &Rules) -> GasLimits {
        let ceilings = self.ceilings(rules);
        GasLimits {
            max_execution: ceilings.execution,
            max_io: ceilings.io,
            ..rules.gas_limits(self.opening_balance(rules))
        }
    }

    /// The most that it may spend.
    pub fn ceilings(&self, rules: &Rules) -> Ceilings {
        let ordinary = rules.spec.pricing.ceilings;
        // Where there is no ceiling, a share of it is as far out of reach.
        let raise = |ceiling: u64, percent| ceiling.saturating_mul(percent) / 100;
        match self.allowance {
            Allowance::Ordinary => ordinary,
            Allowance::Governance => rules.spec.pricing.governance_ceilings,
            Allowance::Raised(request) => Ceilings {
                execution: raise(ordinary.execution, request.execution_percent()),
                io: raise(ordinary.io, request.io_percent()),
                ..ordinary
            },
        }
    }

    /// What it pays before its payload starts, charge by charge.
    pub fn opening_charges(&self, rules: &Rules) -> impl Iterator<Item = u64> + use<> {
        let pricing = &rules.spec.pricing;
        let schemes = self.facts.schemes.unwrap_or_default();
        let surcharges = [
            (schemes.keyless, pricing.keyless_surcharge),
            (schemes.slh_dsa, pricing.slh_dsa_surcharge),
            (self.is_encrypted(), pricing.decryption_surcharge),
        ];
        let surcharges = surcharges
            .into_iter()
            .filter_map(|(applies, cost)| applies.then_some(cost));
        std::iter::once(pricing.intrinsic(self.size)).chain(surcharges)
    }

    /// Whether it was sent encrypted, whatever came of decrypting it.
    pub fn is_encrypted(&self) -> bool {
        matches!(self.raw.payload, TransactionPayload::EncryptedPayload(_))
    }

    /// Whether the fee must cover a new `Account`. Free transactions are exempt where accounts exist by default.
    pub fn pays_for_account(&self, rules: &Rules) -> bool {
        let is_exempt = self.raw.gas_unit_price == 0
            && rules.spec.transaction.account_creation == AccountCreation::Always;
        self.creates_account && !is_exempt
    }

    /// Checks the size, the gas budget and the price against the schedule.
    pub fn check_bounds(&self, rules: &Rules) -> VmResult<()> {
        let pricing = &rules.spec.pricing;
        let budget = self.raw.max_gas_amount;
        let price = self.raw.gas_unit_price;
        let max_size = match (self.allowance, self.raw.payload.executable()) {
            (Allowance::Governance, Some(monomove_ledger::ExecutableRef::Script(script))) => {
                pricing
                    .max_governance_size
                    .min(pricing.max_size.saturating_add(script.code.len() as u64))
            }
            _ => pricing.max_size,
        };
        require(
            self.size <= max_size,
            StatusCode::EXCEEDED_MAX_TRANSACTION_SIZE,
        )?;
        require(
            budget <= pricing.max_gas_amount,
            StatusCode::MAX_GAS_UNITS_EXCEEDS_MAX_GAS_UNITS_BOUND,
        )?;
        if self.is_encrypted()
            && let Some(least) = pricing.min_price_when_encrypted
        {
            require(
                price >= least,
                StatusCode::ENCRYPTED_TXN_GAS_UNIT_PRICE_BELOW_MIN_BOUND,
            )?;
        }
        let least = self.opening_charges(rules).fold(0, u64::saturating_add);
        require(
            budget >= pricing.units_covering(least),
            StatusCode::MAX_GAS_UNITS_BELOW_MIN_TRANSACTION_GAS_UNITS,
        )?;
        require(
            price >= pricing.min_price,
            StatusCode::GAS_UNIT_PRICE_BELOW_MIN_BOUND,
        )?;
        if matches!(self.allowance, Allowance::Raised(_)) {
            let enough = price >= pricing.min_price_with_raised_limits;
            require(
                enough,
                StatusCode::HIGH_LIMIT_TXN_GAS_UNIT_PRICE_BELOW_MIN_BOUND,
            )?;
        }
        require(
            price <= pricing.max_price,
            StatusCode::GAS_UNIT_PRICE_ABOVE_MAX_BOUND,
        )?;
        self.needed_account.set(true);
        if self.pays_for_account(rules) {
            // The chain's generous guess at a new account: its bytes, and the gas units to create it.
            const BYTES: u64 = 300;
            const UNITS: u64 = 10;
            let slots = rules.spec.transaction.slots_of_new_account;
            let needed = price.saturating_mul(UNITS).saturating_add(
                rules
                    .spec
                    .storage
                    .space
                    .deposit_for(BYTES)
                    .saturating_mul(slots),
            );
            require(
                price.saturating_mul(budget) >= needed,
                StatusCode::MAX_GAS_UNITS_BELOW_MIN_TRANSACTION_GAS_UNITS,
            )?;
        }
        Ok(())
    }
}

/// Fails unless the chain has turned on what the transaction uses.
pub(super) fn gate(is_open: bool) -> VmResult<()> {
    require(is_open, StatusCode::FEATURE_UNDER_GATING)
}

/// Refuses kinds of signature that the chain has not turned on.
pub(super) fn check_signature_schemes(
    signed: &SignedTransaction,
    facts: &UserFacts,
    rules: &Rules,
) -> VmResult<()> {
    if signed.authenticator.kind() == AuthenticatorKind::SingleSender {
        gate(rules.spec.transaction.gates.single_sender)?;
    }
    let Gates {
        webauthn, slh_dsa, ..
    } = rules.spec.transaction.gates;
    if webauthn && slh_dsa {
        return Ok(());
    }
    let used = facts.schemes.ok_or(StatusCode::INVALID_SIGNATURE)?;
    require(
        (webauthn || !used.webauthn) && (slh_dsa || !used.slh_dsa),
        StatusCode::FEATURE_UNDER_GATING,
    )
}

fn allowance<'a>(
    context: &mut TransactionContext<'_, '_>,
    raw: &'a RawTransaction,
    facts: &UserFacts,
) -> VmResult<Allowance<'a>> {
    let approved = match facts.script_hash {
        Some(hash) => context
            .config::<ApprovedExecutionHashes>()?
            .is_some_and(|all| all.contains(&hash.0)),
        None => false,
    };
    let Some(request) = raw.payload.limits_request() else {
        return Ok(if approved {
            Allowance::Governance
        } else {
            Allowance::Ordinary
        });
    };
    gate(context.rules.spec.transaction.gates.raised_limits)?;
    require(
        !approved,
        StatusCode::TXN_LIMITS_REQUEST_NOT_ALLOWED_FOR_GOVERNANCE_SCRIPT,
    )?;
    let percents = [request.execution_percent(), request.io_percent()];
    let in_range = percents
        .iter()
        .all(|percent| (101..=10_000).contains(percent));
    require(in_range, StatusCode::INVALID_HIGH_TXN_LIMITS_MULTIPLIER)?;
    Ok(Allowance::Raised(request))
}

fn may_lack_account(signed: &SignedTransaction, rules: &Rules) -> bool {
    let creates = match rules.spec.transaction.account_creation {
        AccountCreation::Never => false,
        AccountCreation::Sponsored => signed.authenticator.fee_payer().is_some(),
        AccountCreation::Always => true,
    };
    creates && signed.raw.replay_protector() == ReplayProtector::SequenceNumber(0)
}

fn account_key(owner: &Address) -> StateKey {
    static AT_FRAMEWORK: std::sync::LazyLock<StateKey> =
        std::sync::LazyLock::new(|| StateKey::framework_resource("account", "Account"));
    StateKey::from_path(owner, AT_FRAMEWORK.payload())
}
