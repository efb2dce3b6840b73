//! What a host gives to natives, and natives of its own.

use super::trial::{Trial, executor};
use monomove::bytecode::{Address, Identifier, ModuleName};
use monomove::ledger::decode;
use monomove::native::{Bytes, VmError};
use monomove::{Error, ExecutorConfig, UnsupportedKind, ViewCall};

#[test]
fn storage_usage_comes_from_the_host() {
    let mut trial = Trial::new("");
    trial.usage.items = 3;
    trial.usage.bytes = 400;
    let call = ViewCall::new(
        ModuleName::framework("state_storage"),
        Identifier::new("usage").unwrap(),
        vec![],
        vec![],
    );
    let values = executor(ExecutorConfig::default())
        .view(&call, &trial)
        .unwrap()
        .values
        .unwrap();
    assert_eq!(decode::<(u64, u64)>(&values[0]).unwrap(), (3, 400));
}

#[test]
fn a_host_adds_a_native() {
    let mut config = ExecutorConfig::default();
    config
        .natives
        .add(Address::special(7), "checksum", "sum", |link| {
            let per_byte = link.gas("move_stdlib.string.check_utf8.per_byte")?;
            link.body::<(Bytes,), u64>(move |cx, (bytes,)| {
                cx.charge(per_byte * bytes.len() as u64)?;
                if bytes.is_empty() {
                    Err(VmError::abort(9))
                } else {
                    Ok(bytes.iter().copied().map(u64::from).sum())
                }
            })
        });
    let trial = Trial::new(r#"if eq(checksum::sum(x"0102ff"), 258) { pop(checksum::sum(x"")) }"#);
    assert_eq!(
        trial.outcome(&mut executor(config)).unwrap(),
        ["aborts 0x9", "gas 150"]
    );
    assert_eq!(
        trial
            .outcome(&mut executor(ExecutorConfig::default()))
            .unwrap(),
        ["fails MISSING_DEPENDENCY", "gas 0"]
    );
}

#[test]
fn a_body_that_does_not_fit_its_declaration_is_refused_by_name() {
    let mut config = ExecutorConfig::default();
    config
        .natives
        .add(Address::special(7), "checksum", "sum", |link| {
            link.body::<(Bytes,), u128>(|_, _| Ok(0))
        });
    let outcome = Trial::new(r#"pop(checksum::sum(x""))"#).outcome(&mut executor(config));
    let Err(Error::Unsupported(refusal)) = outcome else {
        panic!("{outcome:?}")
    };
    assert!(
        refusal.kind == UnsupportedKind::Native && refusal.name.contains("0x7::checksum::sum"),
        "{refusal}"
    );
}
