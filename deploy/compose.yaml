# One machine, reached at 127.0.0.1. docs/cluster.md gives the steps.
# Calls need tokens. They are not encrypted, since they never leave the machine.

name: triplet

x-triplet: &triplet
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  volumes: [store:/store]

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: triplet
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: [postgres:/var/lib/postgresql/data]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=triplet]
      interval: 2s
      retries: 30

  coordinator:
    <<: *triplet
    command: [serve]
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      TRIPLET_LISTEN: 0.0.0.0:50051
      TRIPLET_HTTP: 0.0.0.0:8080
      TRIPLET_INSECURE: "true"
      TRIPLET_ADMIN_TOKEN: ${TRIPLET_ADMIN_TOKEN:?set it in deploy/.env}
      TRIPLET_DATABASE_URL: postgres://triplet:${POSTGRES_PASSWORD}@postgres/triplet
      TRIPLET_STORE: /store
    networks: [default, database]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]

  worker:
    <<: *triplet
    command: [worker]
    depends_on: [coordinator]
    stop_grace_period: 2m
    environment:
      TRIPLET_SERVER: http://coordinator:50051
      TRIPLET_INSECURE: "true"
      TRIPLET_TOKEN: ${TRIPLET_WORKER_TOKEN:-}
      TRIPLET_STORE: /store

networks:
  database: { internal: true }

volumes:
  postgres:
  store:
