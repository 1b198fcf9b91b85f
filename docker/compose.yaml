# The service on PostgreSQL. Set POSTGRES_PASSWORD, and put subset-ssd.toml in docker/config/.
name: subset-ssd

services:
  service:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    init: true
    restart: unless-stopped
    # Time to finish a step. A kill after that only rolls the step back.
    stop_grace_period: 1m
    depends_on:
      database:
        condition: service_healthy
    environment:
      SUBSET_SSD_DB: postgresql://subset_ssd@database/subset_ssd
      # Kept out of the address, where special characters would need encoding.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      SUBSET_SSD_CONFIG: /config/subset-ssd.toml
      SUBSET_SSD_HOST: 0.0.0.0
      SUBSET_SSD_WEBHOOK: ${SUBSET_SSD_WEBHOOK:-}
      SUBSET_SSD_HEARTBEAT: ${SUBSET_SSD_HEARTBEAT:-}
    ports:
      - 127.0.0.1:9464:9464
    volumes:
      # The folder, not the file: an editor that replaces the file would break a file's mount.
      - ./config:/config:ro
      - data:/data

  database:
    image: postgres:15.14-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: subset_ssd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=subset_ssd]
      interval: 10s
    volumes:
      - database:/var/lib/postgresql/data

volumes:
  data:
  database:
