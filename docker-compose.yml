# LAGSWEEP_TOKEN=secret docker compose up --scale worker=8
# LAGSWEEP_TOKEN=secret docker compose --profile gpu up --scale worker=0
#
# The other variables exist so that the tests can start these same commands on loopback.

x-lagsweep: &lagsweep
  build: .
  init: true
  restart: unless-stopped
  volumes: ["data:/data"]
  healthcheck: &reaches-scheduler
    test:
      - CMD
      - python
      - -c
      - import socket; socket.create_connection(("${SCHEDULER_HOST:-scheduler}", ${SCHEDULER_PORT:-8786}), 3)
    interval: 10s
    start_period: 20s

services:
  service:
    <<: *lagsweep
    command: >-
      lagsweep serve --host ${BIND_ADDRESS:-0.0.0.0} --port ${SERVICE_PORT:-8000}
      --data ${DATA_FOLDER:-/data} --scheduler tcp://${SCHEDULER_HOST:-scheduler}:${SCHEDULER_PORT:-8786}
    environment:
      LAGSWEEP_TOKEN: ${LAGSWEEP_TOKEN:?set LAGSWEEP_TOKEN to a secret}
    ports: ["${SERVICE_PORT:-8000}:${SERVICE_PORT:-8000}"]
    depends_on: [scheduler]
    healthcheck:
      <<: *reaches-scheduler
      test:
        - CMD
        - python
        - -c
        - >-
          import httpx;
          assert httpx.get("http://127.0.0.1:${SERVICE_PORT:-8000}/healthz").json()["status"] == "ok"

  scheduler:
    <<: *lagsweep
    command: >-
      dask scheduler --host ${BIND_ADDRESS:-0.0.0.0} --port ${SCHEDULER_PORT:-8786}
      --no-dashboard --dashboard-address 127.0.0.1:0

  worker:
    <<: *lagsweep
    command: lagsweep worker tcp://${SCHEDULER_HOST:-scheduler}:${SCHEDULER_PORT:-8786} --workers 1
    depends_on: [scheduler]
    deploy:
      replicas: 2

  gpu-worker:
    <<: *lagsweep
    profiles: [gpu]
    build:
      context: .
      args: {EXTRAS: --extra s3 --extra cuda13}
    # One process per device.
    command: lagsweep worker tcp://${SCHEDULER_HOST:-scheduler}:${SCHEDULER_PORT:-8786} --backend cuda
    depends_on: [scheduler]
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, count: all, capabilities: [gpu]}]

volumes:
  data:
