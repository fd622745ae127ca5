FROM gcr.io/oss-fuzz-base/base-builder-rust
COPY . $SRC/tailcheck
WORKDIR $SRC/tailcheck
RUN echo 'exec "$SRC/tailcheck/.clusterfuzzlite/build.sh"' > $SRC/build.sh
