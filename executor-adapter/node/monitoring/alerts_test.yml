rule_files: [alerts.yml]

tests:
  - name: a healthy node
    interval: 1m
    input_series:
      - {series: 'monomove_blocks', values: '0+600x30'}
      - {series: 'monomove_differences', values: '0x30'}
      - {series: 'monomove_blocks_skipped', values: '0+1x30'}
      - {series: 'monomove_resets', values: '0x20 1x9'}
      - {series: 'monomove_fallbacks{cause="panic"}', values: '0x30'}
      - {series: 'monomove_fallbacks{cause="unsupported_native"}', values: '0+2x30'}
    alert_rule_test:
      - {eval_time: 30m, alertname: MonoMoveDiffers, exp_alerts: []}
      - {eval_time: 30m, alertname: MonoMoveFault, exp_alerts: []}
      - {eval_time: 30m, alertname: MonoMoveFallsBack, exp_alerts: []}
      - {eval_time: 30m, alertname: MonoMoveShadowSkips, exp_alerts: []}
      - {eval_time: 30m, alertname: MonoMoveDropsCode, exp_alerts: []}

  - name: one difference, long ago
    interval: 1m
    input_series:
      - {series: 'monomove_differences', values: '0 1x29'}
    alert_rule_test:
      - eval_time: 30m
        alertname: MonoMoveDiffers
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: MonoMove and AptosVM gave different outputs. Do not commit MonoMove's.

  - name: one panic
    interval: 1m
    input_series:
      - {series: 'monomove_fallbacks{cause="panic"}', values: '0x25 1x4'}
    alert_rule_test:
      - eval_time: 30m
        alertname: MonoMoveFault
        exp_alerts:
          - exp_labels: {severity: critical, cause: panic}
            exp_annotations:
              summary: MonoMove failed on a block, which ran on AptosVM. The log has the cause.

  - name: a flag that is not known
    interval: 1m
    input_series:
      - {series: 'monomove_blocks', values: '0+600x30'}
      - {series: 'monomove_fallbacks{cause="unsupported_feature"}', values: '0+600x30'}
    alert_rule_test:
      - eval_time: 30m
        alertname: MonoMoveFallsBack
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 5% of blocks are left to AptosVM. The chain may need a newer MonoMove.

  - name: a full queue
    interval: 1m
    input_series:
      - {series: 'monomove_blocks', values: '0+600x30'}
      - {series: 'monomove_blocks_skipped', values: '0+60x30'}
    alert_rule_test:
      - eval_time: 30m
        alertname: MonoMoveShadowSkips
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 1% of blocks are not compared. Raise shadow_queue or threads.

  - name: too little memory for code
    interval: 1m
    input_series:
      - {series: 'monomove_resets', values: '0+1x30'}
    alert_rule_test:
      - eval_time: 30m
        alertname: MonoMoveDropsCode
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Compiled code is dropped again and again. Raise code_cache_mib.
