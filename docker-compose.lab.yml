# A token for each person, and a TLS proxy as the only way in. It needs Compose 2.24 or later.
#
# SITE=lab.example.org LAGSWEEP_TOKEN=secret \
#   docker compose -f docker-compose.yml -f docker-compose.lab.yml up

services:
  service:
    environment:
      LAGSWEEP_TOKENS: /people/tokens
    # The folder and not the file, since an editor replaces the file as it saves.
    volumes: ["./people:/people:ro"]
    ports: !reset []

  proxy:
    image: caddy:2
    restart: unless-stopped
    environment:
      SITE: ${SITE:?set SITE to this machine's name}
      TLS: ${TLS:-internal}
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro", "certificates:/data"]
    ports: ["443:443"]
    depends_on: [service]

volumes:
  certificates:
