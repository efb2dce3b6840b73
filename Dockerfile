# The monomove command alone, for replaying shards: docker build -t monomove .
ARG BUILDER=rust:1.95-bookworm
ARG BASE=debian:bookworm-slim

FROM ${BUILDER} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p monomove-cli

# The binary carries its own root certificates, and needs only libc.
FROM ${BASE}
# A container's first process ignores SIGTERM unless it has a handler, so tini goes first.
RUN apt-get update \
    && apt-get install -y --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 65532 -g 65532 /data
COPY --from=build /src/target/release/monomove /usr/local/bin/monomove
# The cache is under the home. Mount a volume there to keep it.
ENV HOME=/data
WORKDIR /data
USER 65532:65532
ENTRYPOINT ["/usr/bin/tini", "--", "monomove"]
CMD ["--help"]
