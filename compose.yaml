# One seller as two replicas on PostgreSQL, behind nginx on port 8000. docs/go-live/scaling.md says how to start it.

x-replica: &replica
  build: .
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on:
    postgres:
      condition: service_healthy
  # Every setting in .env reaches the replicas. Those listed below may also come from the shell.
  env_file:
    - {path: .env, required: false}
  environment:
    CBMR_DATABASE_URL: postgresql://cbmr@postgres/cbmr
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    CBMR_ADMIN_KEY: ${CBMR_ADMIN_KEY:?set it in .env}
    CBMR_STOREFRONT_KEY: ${CBMR_STOREFRONT_KEY:?set it in .env}
    # It has no default, so that a start without it keeps the address that partners know.
    CBMR_PUBLIC_URL: ${CBMR_PUBLIC_URL:-}
    CBMR_SELLER_ID: ${CBMR_SELLER_ID:-}
    CBMR_CURRENCY: ${CBMR_CURRENCY:-}
    CBMR_ALLOWED_ORIGINS: ${CBMR_ALLOWED_ORIGINS:-}
    # Only nginx reaches a replica, so its word on a shopper's address holds.
    FORWARDED_ALLOW_IPS: "*"

services:
  one: *replica
  two: *replica

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: cbmr
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cbmr]
      interval: 2s
      retries: 30

  nginx:
    image: nginx:stable
    restart: unless-stopped
    depends_on:
      one: {condition: service_healthy, restart: true}
      two: {condition: service_healthy, restart: true}
    ports:
      - 127.0.0.1:8000:8000
    configs:
      - {source: nginx, target: /etc/nginx/conf.d/default.conf}

volumes:
  postgres:

configs:
  nginx:
    content: |
      upstream replicas {
        server one:8000;
        server two:8000;
        keepalive 64;
      }
      server {
        listen 8000;
        client_max_body_size 128m;
        # Only this machine reaches the port, so the caller is your HTTPS proxy, which names the shopper last.
        set_real_ip_from 0.0.0.0/0;
        set_real_ip_from ::/0;
        real_ip_header X-Forwarded-For;
        location / {
          proxy_pass http://replicas;
          proxy_http_version 1.1;
          proxy_connect_timeout 1s;
          proxy_read_timeout 10m;
          proxy_set_header Connection "";
          proxy_set_header Host $$http_host;
          proxy_set_header X-Forwarded-For $$remote_addr;
        }
      }
