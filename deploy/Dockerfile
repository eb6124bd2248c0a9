# From the repository's root: docker build -f deploy/Dockerfile -t triplet .
# The image holds no Postgres, so `serve` needs TRIPLET_DATABASE_URL.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --no-track --path cli --root /installed

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home triplet \
    && install -d -o triplet -g triplet /store
COPY --from=build /installed/bin/triplet /usr/local/bin/
USER 10001:10001
EXPOSE 50051 8080
ENTRYPOINT ["triplet"]
