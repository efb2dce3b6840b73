//! What a host that was written against release 0.1.0 names. Nothing may be taken from this file.

#[expect(unused_imports, reason = "the names need only exist")]
mod root {
    use monomove::{
        BlockConfig, BlockLimits, BlockOutput, BlockStats, Error, Executor, ExecutorConfig,
        ExecutorStats, Forecast, ForeignBlock, Limits, LoweredInstruction, Observer, Place,
        Profile, Speculation, StateError, StateView, Step, StorageUsage, Unsupported,
        UnsupportedKind, Validity, ViewCall, ViewFailure, ViewOutput,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod backend {
    use monomove::backend::{
        Backend, Cause, Counters, HostBlock, Metrics, Outcome, Sample, Settings, Switch,
        catches_panics_here,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod native {
    use monomove::native::{
        AnyMut, AnyRef, BoundNative, Bytes, HostNatives, Link, NativeContext, Owned, Ref, Signer,
        Value, ValueMut, ValueRef, View, VmError, VmResult,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod bytecode {
    use monomove::bytecode::{
        AbilitySet, AccessSpecifier, Address, AddressSpecifier, BytecodeError, BytecodeResult,
        ClosureMask, CodeOffset, CodeUnit, CompiledModule, CompiledScript, Constant,
        DeserializerConfig, FieldDefinition, FieldHandle, FieldIndex, FunctionAttribute,
        FunctionDefinition, FunctionHandle, FunctionTag, I256, Identifier, Instantiation,
        LocalIndex, MAX_TYPE_TAG_NESTING, Metadata, ModuleHandle, ModuleName, Operand,
        ParameterTag, ParseError, ResourceSpecifier, Signature, SignatureToken, StatusCode,
        StatusType, StructBody, StructDefinition, StructHandle, StructTag, StructTypeParameter,
        TableIndex, TypeParameterIndex, TypeTag, U256, UpgradeRules, VERSION_MAX,
        VariantDefinition, VariantFieldHandle, VariantHandle, VariantIndex, Visibility,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod ledger {
    use monomove::ledger::{
        AbortInfo, AbortLocation, AggregateSignature, AuxiliaryInfo, BlockEndInfo,
        BlockEpiloguePayload, BlockMetadata, BlockMetadataExt, ChangeSet, CheckedTransaction,
        Ciphertext, ClaimedEntryFunction, ContractEvent, DecodeError, DecryptionFailureReason,
        DecryptionPayload, DkgTranscript, Domain, EncodeError, EncryptedInner, EncryptedPayload,
        EntryFunction, EventKey, ExecutableRef, ExecutionStatus, FeeDistribution, FeeStatement,
        HashValue, KeyHasher, KeyKind, MoveAny, Multisig, MultisigTransactionPayload,
        ParseHashError, Path, PersistedAuxiliaryInfo, ProviderJwks, QuorumCertifiedUpdate,
        RawTransaction, Receipt, ReplayProtector, RequestedMultipliers, RoundSecret, Script,
        SignedTransaction, StateKey, StateKeyMap, StateKeyRef, StateSnapshot, StateValue,
        StateValueMetadata, Transaction, TransactionArgument, TransactionBlock,
        TransactionExecutable, TransactionExtraConfig, TransactionInfo, TransactionOutput,
        TransactionPayload, TransactionPayloadInner, TransactionStatus, UserFacts,
        UserTxnLimitsRequest, ValidatorTransaction, WriteKind, WriteOp, WriteSet, WriteSetPayload,
        check_block, decode, encode, event_root_hash,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod metadata {
    use monomove::bytecode::metadata::{
        Attribute, COMPILATION_KEY, CompilationMetadata, ERROR_MAP_KEY, ErrorDescription,
        GroupScope, RUNTIME_KEY, Randomness, RuntimeMetadata,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod verifier {
    use monomove::bytecode::verifier::{
        DefinitionLimits, VerifierConfig, link_module, link_script, verify_module, verify_script,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod auth {
    use monomove::ledger::auth::{
        AbstractAuthenticationData, AccountAuthenticator, AnyPublicKey, AnySignature,
        AssertionSignature, AuthenticationKey, AuthenticatorKind, Bitmap, Ed25519PublicKey,
        Ed25519Signature, EphemeralCertificate, EphemeralPublicKey, EphemeralSignature,
        FederatedKeylessPublicKey, FunctionInfo, Groth16Proof, KeylessPublicKey, KeylessSignature,
        Malformed, MultiEd25519PublicKey, MultiEd25519Signature, MultiKey, OpenIdSig, SchemesUsed,
        Secp256k1PublicKey, Secp256k1Signature, Secp256r1PublicKey, Secp256r1Signature,
        SlhDsaPublicKey, SlhDsaSignature, TransactionAuthenticator, WebAuthnAssertion,
        ZeroKnowledgeSig, Zkp,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod config {
    use monomove::ledger::config::{
        AllowCustomMaxGasFlag, ApprovedExecutionHashes, BlockGasLimit, ChainId, Configuration,
        CurrentTime, ExecutionConfig, Feature, Features, GasSchedule, OnChainConfig,
        RequiredGasDeposit, StorageGas, TimedFeature, TimedFeatures,
    };
}

#[expect(unused_imports, reason = "the names need only exist")]
mod keyless {
    use monomove::ledger::keyless::{KeylessError, KeylessRules};
}

#[expect(unused_imports, reason = "the names need only exist")]
mod signing {
    use monomove::ledger::signing::{Ed25519Signer, signing_message};
}

use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateView,
    backend::{Backend, HostBlock, Metrics, Outcome, Settings, Switch},
    ledger::{CheckedTransaction, StateKey, StateSnapshot},
};
use monomove_sandbox::{Chain, Coin, calls};
use std::cell::Cell;

/// It borrows, is not `Sync`, and has only the methods of that release.
struct BorrowingHost<'a> {
    transactions: &'a [CheckedTransaction],
    state: &'a StateSnapshot,
    runs: Cell<u32>,
}

impl HostBlock for BorrowingHost<'_> {
    type Output = Outcome;
    type Error = Error;

    fn run_reference(&self) -> Result<Outcome, Error> {
        self.run_monomove(&mut Executor::new(ExecutorConfig::with_threads(1))?)
    }

    fn reference_reads(&self) -> Vec<StateKey> {
        Vec::new()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        Ok(self.transactions.to_vec())
    }

    fn state(&self) -> &dyn StateView {
        self.state
    }

    fn config(&self) -> BlockConfig<'_> {
        BlockConfig::chunk(1, 2)
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Outcome, Error> {
        self.runs.set(self.runs.get() + 1);
        let block = executor.execute_block(self.transactions, self.state, &self.config())?;
        Ok(Outcome::new(block.outputs, block.epilogue))
    }

    fn describe(&self, output: &Outcome) -> Result<Outcome, Error> {
        Ok(output.clone())
    }
}

#[test]
fn its_block_is_compared_before_the_switch_returns() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    let mut chain = Chain::new(2);
    let payload = calls::transfer(Coin::Gold, chain.accounts[1].address(), 5);
    let transactions = [CheckedTransaction::check(chain.accounts[0].sign(payload))];
    let host = BorrowingHost {
        transactions: &transactions,
        state: &chain.state,
        runs: Cell::new(0),
    };
    let metrics = shared(Metrics::default());
    let switch = shared(Switch::new(
        Backend::Shadow,
        Settings::default(),
        1,
        metrics.clone(),
    ));
    assert!(switch.execute(&host).unwrap().outputs[0].status().is_kept());
    assert_eq!(host.runs.get(), 2);
    assert_eq!(metrics.read().blocks_compared, 1);
}
