# LavinMQ, two gateways (localhost:3000 and :3001) and as many workers as you like:
#   MESH_API_KEYS=me:YOUR_KEY docker compose up --build --scale worker=4

x-mesh: &mesh
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on:
    broker:
      condition: service_healthy

x-gateway: &gateway
  <<: *mesh
  command: [server]
  environment:
    AMQP_URL: amqp://broker
    MESH_API_KEYS: ${MESH_API_KEYS:?Set it to name:KEY pairs, such as me:YOUR_KEY}
  healthcheck:
    test: [CMD, bun, -e, "process.exit((await fetch('http://127.0.0.1:3000/readyz')).ok ? 0 : 1)"]
    interval: 10s
    start_period: 30s

services:
  # It holds every task and has its default password, so it publishes no port.
  broker:
    image: cloudamqp/lavinmq:2.9.1
    restart: unless-stopped
    volumes: [broker:/var/lib/lavinmq]
    configs:
      - source: lavinmq
        target: /etc/lavinmq/lavinmq.ini
    healthcheck:
      test: [CMD, lavinmqctl, status]
      interval: 5s

  gateway-1:
    <<: *gateway
    ports: ["127.0.0.1:3000:3000"]
    volumes: [gateway-1:/data]

  gateway-2:
    <<: *gateway
    ports: ["127.0.0.1:3001:3000"]
    volumes: [gateway-2:/data]

  worker:
    <<: *mesh
    command: [worker]
    deploy:
      replicas: 2
    environment:
      AMQP_URL: amqp://broker
      # Passed on when they are set. Without MESH_MODEL, no model is called.
      MESH_MODEL:
      ANTHROPIC_API_KEY:
      OPENAI_API_KEY:

configs:
  lavinmq:
    # Without it, Nagle's algorithm adds 40 ms to some round trips.
    content: |
      [main]
      tcp_nodelay = true

volumes:
  broker:
  gateway-1:
  gateway-2:
