# From the top of the checkout: docker build -f docker/Dockerfile -t subset-ssd .
FROM python:3.11.14-slim-bookworm

# `db backup` needs a pg_dump as new as the server. The name pins the major version; Debian drops
# superseded minor ones from its archive, so to pin one would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client-15 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 --create-home --home-dir /data subset-ssd

ARG EXTRAS=alerts,postgres,excel,parquet
WORKDIR /src
COPY . .
RUN pip install --no-cache-dir -c constraints.txt ".[${EXTRAS}]"

USER 10001
WORKDIR /data
VOLUME /data
ENV SUBSET_SSD_PORT=9464
HEALTHCHECK --interval=1m --timeout=30s --start-period=10m \
    CMD ["python", "-c", "import os, httpx; httpx.get('http://127.0.0.1:' + os.environ['SUBSET_SSD_PORT'] + '/healthz', timeout=25, trust_env=False).raise_for_status()"]
ENTRYPOINT ["subset-ssd"]
CMD ["serve"]
