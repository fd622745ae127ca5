FROM gcr.io/oss-fuzz-base/base-builder-rust
# The image picks its toolchain by this variable, and its own is older than the `rust-version` in Cargo.toml.
ENV RUSTUP_TOOLCHAIN=nightly-2026-07-09
RUN rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component rust-src
COPY . $SRC/tailcheck
WORKDIR $SRC/tailcheck
RUN echo 'exec "$SRC/tailcheck/.clusterfuzzlite/build.sh"' > $SRC/build.sh
