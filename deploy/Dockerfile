# From the repository's root: docker build -f deploy/Dockerfile -t triplet .
# The image holds no Postgres, so `serve` needs TRIPLET_DATABASE_URL. With `--target standalone` it
# holds one, for `demo`, `run`, and `serve` on a data folder.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --no-track --path cli --root /installed

FROM debian:bookworm-slim AS service
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home triplet \
    && install -d -o triplet -g triplet /store
COPY --from=build /installed/bin/triplet /usr/local/bin/
USER 10001:10001
EXPOSE 50051 8080
ENTRYPOINT ["triplet"]

FROM service AS standalone
USER root
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-common \
    && echo 'create_main_cluster = false' >> /etc/postgresql-common/createcluster.conf \
    && apt-get install -y --no-install-recommends postgresql \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o triplet -g triplet /data
USER 10001:10001
WORKDIR /data

# The last stage is the one that is built by default.
FROM service
