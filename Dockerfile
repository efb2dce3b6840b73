# The monomove command alone, for replaying shards: docker build -t monomove .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p monomove-cli

# The binary carries its own root certificates, and needs only libc.
FROM debian:bookworm-slim
COPY --from=build /src/target/release/monomove /usr/local/bin/monomove
USER 65532:65532
ENTRYPOINT ["monomove"]
CMD ["--help"]
