# The API, job workers and Redis. docs/deployment.md shows the .env file that must stand beside this one.
name: saddlepath

# These are only read, so that Compose refuses to start without them.
x-required:
  - "${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}"
  - "${SADDLEPATH_API_KEYS_FILE:-${SADDLEPATH_API_KEYS:?set SADDLEPATH_API_KEYS in .env, as name:key}}"

x-environment: &environment
  REDIS_PASSWORD: "" # or env_file would pass it on
  SADDLEPATH_REDIS_URL: redis://redis:6379/0
  SADDLEPATH_REDIS_PASSWORD_FILE: /run/redis/password
  SADDLEPATH_REDIS_MEMORY_MB: &redis-memory "${SADDLEPATH_REDIS_MEMORY_MB:-1024}"

x-saddlepath: &saddlepath
  build: .
  # Any other SADDLEPATH_ setting written there reaches the API and the workers alike.
  env_file: .env
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  volumes: ["redis-password:/run/redis:ro"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *saddlepath
    command: [saddlepath, serve]
    environment:
      <<: *environment
      SADDLEPATH_API_KEYS: "${SADDLEPATH_API_KEYS:-}"
      SADDLEPATH_JOB_WORKERS: "0"
      # Whatever .env says, the API listens where its port is published from.
      SADDLEPATH_HOST: 0.0.0.0
      SADDLEPATH_PORT: "8000"
    ports: ["${API_ADDRESS:-127.0.0.1:8000}:8000"]
    mem_limit: "${API_MEMORY:-6g}"
    stop_grace_period: 180s # a request may wait 90 s for a worker, and then take 60 s

  worker:
    <<: *saddlepath
    command: [saddlepath, worker]
    environment:
      <<: *environment
      SADDLEPATH_API_KEYS: "" # a worker has no use for them
      SADDLEPATH_API_KEYS_FILE: ""
      SADDLEPATH_JOB_WORKERS: "${WORKER_SLOTS:-2}"
      SADDLEPATH_WORKER_HEALTH_FILE: /tmp/worker-health
    healthcheck:
      # The worker touches its file four times in a lease, while it can use Redis.
      test:
        - CMD
        - python
        - -c
        - |
          import os, time
          age = time.time() - os.path.getmtime(os.environ["SADDLEPATH_WORKER_HEALTH_FILE"])
          raise SystemExit(age > float(os.environ.get("SADDLEPATH_JOB_LEASE") or 10) + 5)
      interval: 15s
      timeout: 5s
      start_period: 30s
    mem_limit: "${WORKER_MEMORY:-6g}"
    stop_grace_period: 20s

  redis:
    image: redis:7.2-alpine
    # Compose cannot put a secret from .env into a read-only container, so this one hands it on in a volume.
    # Redis reads its settings from standard input, and the image's entry point starts it as the user redis.
    # Only cache entries have a time to live, so volatile-lru evicts nothing else.
    command:
      - sh
      - -ec
      - |
        cat /run/secrets/redis-password > /run/redis/password
        chmod 644 /run/redis/password
        if [ -n "$$REDIS_MAXMEMORY" ]; then
          echo "warning: Redis takes REDIS_MAXMEMORY=$$REDIS_MAXMEMORY, but the cache is sized for" \
            "$$MEMORY_MB MB. Set SADDLEPATH_REDIS_MEMORY_MB in its place, which sets both." >&2
        fi
        password=$$(sed 's/[\\"]/\\&/g' /run/secrets/redis-password)
        exec docker-entrypoint.sh redis-server - <<END
        requirepass "$$password"
        dir /data
        appendonly yes
        save ""
        maxmemory $${REDIS_MAXMEMORY:-$${MEMORY_MB}mb}
        maxmemory-policy volatile-lru
        END
    environment:
      MEMORY_MB: *redis-memory
      REDIS_MAXMEMORY: "${REDIS_MAXMEMORY:-}"
    secrets: [redis-password]
    healthcheck:
      test: [CMD-SHELL, 'REDISCLI_AUTH="$$(cat /run/secrets/redis-password)" redis-cli ping | grep -q PONG']
      interval: 2s
      timeout: 3s
      retries: 30
    volumes: ["redis-data:/data", "redis-password:/run/redis"]
    restart: unless-stopped
    mem_limit: "${REDIS_MEMORY:-2560m}" # rewriting the log can double what maxmemory allows

secrets:
  redis-password:
    environment: REDIS_PASSWORD

volumes:
  redis-data:
  redis-password:
