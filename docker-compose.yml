# docker compose up -d
# docker compose exec -T fhirhook fhirhook token --scope 'system/*.*'

x-server: &server
  build: .
  init: true
  restart: unless-stopped
  # Longer than --hook-timeout, so that requests in flight can finish.
  stop_grace_period: 45s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-on-postgres: &on-postgres
  <<: *server
  profiles: [postgres]
  environment:
    FHIR_STORE: postgres://fhirhook@postgres/fhirhook
    PGPASSWORD: ${POSTGRES_PASSWORD:-}
  volumes:
    - ./hooks:/srv/hooks:ro
  depends_on:
    postgres:
      condition: service_healthy

services:
  fhirhook:
    <<: *server
    ports:
      - "127.0.0.1:8083:8083"
    volumes:
      - data:/data
      - ./hooks:/srv/hooks:ro

  # POSTGRES_PASSWORD=... docker compose --profile postgres up -d server-1 server-2
  server-1:
    <<: *on-postgres
    ports:
      - "127.0.0.1:8084:8083"

  server-2:
    <<: *on-postgres
    ports:
      - "127.0.0.1:8085:8083"

  postgres:
    image: postgres:17
    profiles: [postgres]
    restart: unless-stopped
    environment:
      POSTGRES_USER: fhirhook
      # PostgreSQL refuses to start while this is empty.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=fhirhook]
      interval: 5s
      retries: 12

volumes:
  data:
  postgres:
