ARG BASE=node:24-bookworm-slim

FROM ${BASE} AS build
WORKDIR /opt/fhirhook
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN node scripts/build.js && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE} AS python
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 python3-venv \
    && rm -rf /var/lib/apt/lists/*

# What the hook modules need: hooks/requirements.txt and hooks/package.json, if they are there.
# It is installed outside /srv/hooks, so that mounting that folder does not hide it.
FROM python AS hook-dependencies
WORKDIR /srv
COPY .npmrc hooks/requirements*.txt hooks/package*.json ./
RUN python3 -m venv /opt/venv \
    && if [ -f requirements.txt ]; then /opt/venv/bin/pip install --no-cache-dir -r requirements.txt; fi \
    && if [ -f package.json ]; then npm install --omit=dev --no-audit --no-fund; fi \
    && mkdir -p node_modules

FROM python
COPY --from=hook-dependencies /opt/venv /opt/venv
COPY --from=hook-dependencies /srv/node_modules /srv/node_modules
COPY --from=build /opt/fhirhook/node_modules /opt/fhirhook/node_modules
COPY --from=build /opt/fhirhook/dist /opt/fhirhook/dist
COPY package.json LICENSE /opt/fhirhook/
COPY python /opt/fhirhook/python
COPY starters /opt/fhirhook/starters
COPY hooks /srv/hooks
RUN ln -s /opt/fhirhook/dist/cli/main.js /usr/local/bin/fhirhook \
    && install -d -o node -g node -m 700 /data

ENV FHIR_HOST=0.0.0.0 \
    FHIR_AUTH=oauth \
    FHIR_DATA=/data \
    FHIR_HOOKS=/srv/hooks \
    FHIR_PYTHON=/opt/venv/bin/python
USER node
WORKDIR /srv
VOLUME /data
EXPOSE 8083
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.FHIR_PORT || 8083}/health`).then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["fhirhook"]
CMD ["serve"]
