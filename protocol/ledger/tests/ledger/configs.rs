use monomove_ledger::{config::*, encode};

#[test]
fn flags_are_bits_from_the_low_end() {
    let mut features: Features = [Feature::CodeDependencyCheck, Feature::ResourceGroups]
        .into_iter()
        .collect();
    assert_eq!(features.bytes(), [0b10, 0b10]);
    features.disable(Feature::ResourceGroups);
    assert!(
        !features.is_enabled(Feature::ResourceGroups)
            && !features.is_enabled(Feature::EnableLazyLoading)
    );
    assert_eq!(
        Features::from_bits(vec![0b11])
            .unknown_bits()
            .collect::<Vec<_>>(),
        [0]
    );
}

#[test]
fn a_timed_rule_starts_on_its_microsecond() {
    // 2026-02-09 12:00 in Los Angeles.
    let start = 1_770_667_200_000_000;
    let is_on =
        |chain, time| TimedFeatures::new(chain, time).is_enabled(TimedFeature::ClosureDepthCheck);
    assert!(!is_on(ChainId::MAINNET, start - 1) && is_on(ChainId::MAINNET, start));
    assert!(is_on(ChainId::TESTNET, start - 1) && is_on(ChainId(200), 0));
}

#[test]
fn old_execution_configs_get_the_later_defaults() {
    let v2 = encode(&[&[1, 0, 1][..], &35u64.to_le_bytes()].concat()).unwrap();
    let config = ExecutionConfig::decode(&v2).unwrap();
    assert_eq!(
        (config.block_gas_limit, config.gas_price_to_burn),
        (BlockGasLimit::plain(Some(35)), None)
    );
}

#[test]
fn an_execution_config_round_trips() {
    let mut config = ExecutionConfig::default();
    config.block_gas_limit = BlockGasLimit::plain(Some(9));
    config.block_gas_limit.conflict_penalty_window = Some(4);
    config.block_gas_limit.add_outcome_onchain = true;
    config.gas_price_to_burn = Some(90);
    assert_eq!(
        ExecutionConfig::decode(&config.to_resource().unwrap()).unwrap(),
        config
    );
}
