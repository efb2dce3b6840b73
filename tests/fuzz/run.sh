#!/bin/sh
# Runs one fuzz target under AddressSanitizer: tests/fuzz/run.sh TARGET SECONDS [LIBFUZZER_FLAGS]
set -eu
cd "$(dirname "$0")"
usage="usage: run.sh module|script|transaction|type_tag|flat_value|lowering|stored_value|dkg_transcript SECONDS"
target=${1:?$usage} seconds=${2:?$usage}
shift 2

# Naming the host as the target keeps the flags off build scripts. The sanitizer is unstable, hence the bootstrap.
host=$(rustc -vV | sed -n 's/^host: //p')
RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zsanitizer=address -Cpasses=sancov-module \
-Cllvm-args=-sanitizer-coverage-level=3 -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
-Cllvm-args=-sanitizer-coverage-pc-table -Cllvm-args=-sanitizer-coverage-trace-compares" \
    cargo build --release --target "$host"

[ -d "corpus/$target" ] || "target/$host/release/seeds" corpus
mkdir -p artifacts
exec "target/$host/release/$target" "corpus/$target" -max_total_time="$seconds" -max_len=32768 -timeout=60 \
    -malloc_limit_mb=300 -print_final_stats=1 -artifact_prefix="artifacts/$target-" "$@"
