# A small cluster on one machine. Its bucket is a shared volume, unless HOTEDGE_BLOB_STORE_URL names another.
#   HOTEDGE_ADMIN_TOKEN=… HOTEDGE_INGEST_TOKEN=… POSTGRES_PASSWORD=… TARGET=shop=http://host.docker.internal:6060 docker compose up
name: hotedge

x-hotedge: &hotedge
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  environment:
    HOTEDGE_ADMIN_TOKEN: ${HOTEDGE_ADMIN_TOKEN:?choose a token for the page and the command line}
    HOTEDGE_INGEST_TOKEN: ${HOTEDGE_INGEST_TOKEN:?choose a token for uploads}
    HOTEDGE_BLOB_STORE_URL: ${HOTEDGE_BLOB_STORE_URL:-file:///data}
    HOTEDGE_DATABASE_URL: postgres://hotedge@postgres/hotedge
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    HOTEDGE_EVENT_WRITER_URL: nats://profile
    HOTEDGE_EVENT_READER_URL: nats://profile?queue=worker
    NATS_SERVER_URL: nats:4222
  volumes: [profiles:/data]

services:
  server:
    <<: *hotedge
    command: [server]
    ports: ["127.0.0.1:8080:8080"]
    depends_on: [nats, postgres]
  worker:
    <<: *hotedge
    command: [worker]
    depends_on: [nats]
  scraper:
    <<: *hotedge
    command: [scrape, "${TARGET:?name a target, as NAME=URL}"]
    environment:
      HOTEDGE_API_URL: http://server:8080
      HOTEDGE_TOKEN: ${HOTEDGE_INGEST_TOKEN}
      HOTEDGE_HOST: 127.0.0.1
    volumes: []
    extra_hosts: ["host.docker.internal:host-gateway"]
  nats:
    image: nats:2
    restart: unless-stopped
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: hotedge
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: [catalog:/var/lib/postgresql/data]

volumes:
  profiles:
  catalog:
