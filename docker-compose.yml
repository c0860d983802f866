# There are no default secrets. Put two in a .env file beside this one:
#   printf 'POSTGRES_PASSWORD=%s\nOBLIGOR_ADMIN_KEY=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env

x-obligor: &obligor
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy

x-database: &database
  DATABASE_URL: postgresql://obligor@postgres:5432/obligor
  # Outside the URL, so that it may hold any character.
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    # The details of errors would put applicants' data in the log.
    command: >-
      postgres -c shared_buffers=256MB -c max_wal_size=4GB -c work_mem=32MB -c jit=off
      -c log_error_verbosity=terse -c log_min_error_statement=panic
    shm_size: 512mb
    environment:
      POSTGRES_USER: obligor
      POSTGRES_DB: obligor
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=obligor"]
      interval: 2s
      retries: 30

  api:
    <<: *obligor
    command: ["serve", "--no-jobs"]
    environment:
      <<: *database
      OBLIGOR_ADMIN_KEY: ${OBLIGOR_ADMIN_KEY:?Set OBLIGOR_ADMIN_KEY in .env}
      OBLIGOR_OIDC_ISSUER: ${OBLIGOR_OIDC_ISSUER:-}
      OBLIGOR_OIDC_CLIENT_ID: ${OBLIGOR_OIDC_CLIENT_ID:-}
      OBLIGOR_OIDC_CLIENT_SECRET: ${OBLIGOR_OIDC_CLIENT_SECRET:-}
      OBLIGOR_OIDC_ROLES: ${OBLIGOR_OIDC_ROLES:-}
      OBLIGOR_OIDC_GROUPS_CLAIM: ${OBLIGOR_OIDC_GROUPS_CLAIM:-}
      OBLIGOR_OIDC_SCOPES: ${OBLIGOR_OIDC_SCOPES:-}
      OBLIGOR_OIDC_PUBLIC_URL: ${OBLIGOR_OIDC_PUBLIC_URL:-}
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *obligor
    command: ["worker"]
    environment: *database
    # The image's check is for the API.
    healthcheck:
      disable: true

volumes:
  postgres:
