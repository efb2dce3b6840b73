# Prometheus alerts for a node that runs MonoMove. `promtool test rules alerts_test.yml` tests them.
groups:
  - name: monomove
    rules:
      - alert: MonoMoveDiffers
        # It stays on until the node restarts, so that nobody can miss it.
        expr: monomove_differences > 0
        labels:
          severity: critical
        annotations:
          summary: MonoMove and AptosVM gave different outputs. Do not commit MonoMove's.

      - alert: MonoMoveFault
        expr: increase(monomove_fallbacks{cause=~"panic|internal"}[15m]) > 0
        labels:
          severity: critical
        annotations:
          summary: MonoMove failed on a block, which ran on AptosVM. The log has the cause.

      - alert: MonoMoveFallsBack
        expr: sum without (cause) (rate(monomove_fallbacks[5m])) > 0.05 * rate(monomove_blocks[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over 5% of blocks are left to AptosVM. The chain may need a newer MonoMove.

      - alert: MonoMoveShadowSkips
        expr: rate(monomove_blocks_skipped[5m]) > 0.01 * rate(monomove_blocks[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over 1% of blocks are not compared. Raise shadow_queue or threads.

      - alert: MonoMoveDropsCode
        expr: increase(monomove_resets[30m]) > 10
        labels:
          severity: warning
        annotations:
          summary: Compiled code is dropped again and again. Raise code_cache_mib.
