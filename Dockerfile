FROM oven/bun:1.5.0-slim

WORKDIR /opt/a2a-mesh
COPY package.json bun.lock bunfig.toml ./
# The image has Bun already, so the copy that npm users get is dropped.
RUN bun install --production --frozen-lockfile --ignore-scripts --cache-dir /tmp/cache \
  && rm -rf /tmp/cache node_modules/bun node_modules/@oven node_modules/.bin \
  && install -d -o bun -g bun /data
COPY . .

# Beyond loopback, a gateway refuses to start without MESH_API_KEYS or MESH_JWKS_URL.
ENV HOST=0.0.0.0 MESH_DATA_DIR=/data
USER bun
EXPOSE 3000
ENTRYPOINT ["bun", "--no-install", "/opt/a2a-mesh/scripts/cli/main.ts"]
CMD ["start"]
