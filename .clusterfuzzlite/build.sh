#!/usr/bin/env bash
# Builds the fuzz targets into $OUT, for ClusterFuzzLite and OSS-Fuzz, which set $OUT and $SANITIZER.
# SANITIZER=none works on stable Rust. Arguments go to `cargo fuzz build`.
set -euo pipefail
cd "$(dirname "$0")/.."

sanitizer=${SANITIZER:-address}
# A coverage build gets its flags from the environment.
[[ $sanitizer == coverage ]] && sanitizer=none
target_dir=${CARGO_TARGET_DIR:-target}
host=$(rustc -vV | sed -n 's/^host: //p')

cargo fuzz build -O --no-trace-compares --sanitizer "$sanitizer" --target "$host" --target-dir "$target_dir" "$@"

mkdir -p "${OUT:?name the folder for the fuzzers}"
for target in $(cargo fuzz list); do
  cp "$target_dir/$host/release/$target" "$OUT/"
done
python3 -m zipfile --create "$OUT/readers_seed_corpus.zip" spec-tests/scripts/*.wast harness/tests/formats/*
