# Secrets come from the environment or .env, and have no defaults. Make each with: openssl rand -hex 32
services:
  app:
    build: .
    init: true
    restart: unless-stopped
    # The server gives the hops in flight up to 28 s.
    stop_grace_period: 30s
    ports:
      # Plain HTTP, for a proxy on this host that ends TLS.
      - "127.0.0.1:${PORT:-3000}:3000"
    env_file:
      - path: .env
        required: false
    environment:
      NODE_ENV: production
      HOST: 0.0.0.0
      PORT: "3000"
      DATABASE_URL: postgres://starhash:${POSTGRES_PASSWORD:?is required}@postgres:5432/starhash
      REDIS_URL: redis://:${REDIS_PASSWORD:?is required}@redis:6379
      PIN_ENCRYPTION_KEY: ${PIN_ENCRYPTION_KEY:?is required}
      GATEWAY_SECRET: ${GATEWAY_SECRET:?is required}
      ADMIN_TOKEN: ${ADMIN_TOKEN:?is required}
      SMS_PROVIDER: ${SMS_PROVIDER:-}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: starhash
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?is required}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new database listens only on a socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, starhash]
      interval: 5s
      retries: 12

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    user: redis
    # So that open dialogues outlive a restart. No payment depends on it.
    command: [sh, -c, 'exec redis-server --appendonly yes --requirepass "$$REDISCLI_AUTH"']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?is required}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

volumes:
  postgres:
  redis:
