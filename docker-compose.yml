# docker compose up demo                          a server, and a client that fetches and audits
# docker compose up site                          the demo's publication, on 127.0.0.1:8000
# docker compose --profile cluster up -d proxy    two replicas behind nginx, on 127.0.0.1:8080

x-wpir: &wpir
  build: .
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *wpir
  profiles: [cluster]
  command: wpir serve /var/lib/wpir/store --host 0.0.0.0 --observe /var/log/wpir
  # Longer than --shutdown-timeout, so that running answers finish.
  stop_grace_period: 35s
  volumes:
    - store:/var/lib/wpir:ro
    - cluster-log:/var/log/wpir
  depends_on:
    pack:
      condition: service_completed_successfully

services:
  server:
    <<: *wpir
    command: wpir serve /srv/sample --host 0.0.0.0 --observe /var/log/wpir
    stop_grace_period: 35s
    volumes:
      - log:/var/log/wpir

  demo:
    <<: *wpir
    command: >-
      wpir demo --server http://server:8000 --log /var/log/wpir --out /var/lib/wpir
      --site-command "docker compose up site"
    healthcheck:
      disable: true
    volumes:
      - log:/var/log/wpir:ro
      - demo:/var/lib/wpir
    depends_on:
      server:
        condition: service_healthy

  site:
    <<: *wpir
    profiles: [site]
    command: wpir serve /var/lib/wpir/public --host 0.0.0.0
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - demo:/var/lib/wpir:ro

  pack:
    <<: *wpir
    profiles: [cluster]
    command: wpir pack /srv/sample /var/lib/wpir/store
    healthcheck:
      disable: true
    volumes:
      - store:/var/lib/wpir

  replica-1: *replica
  replica-2: *replica

  proxy:
    image: nginx:stable
    profiles: [cluster]
    ports:
      - "127.0.0.1:8080:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      replica-1:
        condition: service_healthy
      replica-2:
        condition: service_healthy

volumes:
  log:
  demo:
  store:
  cluster-log:
