# Shelfcast on one host. docs/how-to/deploy.md describes it.
# Kafka and Redis take no password here, so every published port is bound to loopback.

x-environment: &environment
  SHELFCAST_KAFKA: kafka:19092
  SHELFCAST_REDIS: redis://redis:6379/0
  SHELFCAST_METRICS_HOST: 0.0.0.0
  SHELFCAST_METRICS_PORT: "9100"
  SHELFCAST_DATA_DIR: /var/lib/shelfcast
  # These have no value, so they come from your shell or from .env, if set there.
  SHELFCAST_PERIOD:
  SHELFCAST_CAMPAIGN_STARTS:
  SHELFCAST_CAMPAIGNS_PER_YEAR:
  SHELFCAST_TIMEZONE:
  SHELFCAST_CLOCK:
  SHELFCAST_MODEL:
  SHELFCAST_POLICY:

x-service: &service
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment: *environment
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - from http.client import HTTPConnection as C; c = C('127.0.0.1', 9100); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    start_period: 60s
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# Prometheus expects a connector just when there is work for one, whether it has started or not.
x-expected-connector: &expected-connector |
  - targets: [${SHELFCAST_RECEIVERS:+connector:9100}]
  - targets: [${SHELFCAST_TILLS:+connector:9100}]

services:
  ledger:
    <<: *service
    command: [run, ledger]

  forecaster:
    <<: *service
    command: [run, forecaster]
    volumes: ["kernels:/var/cache/shelfcast"]

  dispatcher:
    <<: *service
    command: [run, dispatcher]
    volumes: ["kernels:/var/cache/shelfcast"]

  refitter:
    <<: *service
    command: [run, refitter]
    volumes: ["refitter:/var/lib/shelfcast", "kernels:/var/cache/shelfcast"]

  # In a container it listens on every address, which it refuses to do without sign-in. So it
  # starts only on request: set SHELFCAST_CONSOLE_USERS, and add `--profile console`.
  console:
    <<: *service
    command: [run, console]
    profiles: [console]
    environment:
      <<: *environment
      SHELFCAST_CONSOLE_HOST: 0.0.0.0
      SHELFCAST_CONSOLE_USERS:
      SHELFCAST_CONSOLE_ALLOWED_HOSTS:
      SHELFCAST_CONSOLE_UPLOAD_MIB:
    ports: ["127.0.0.1:8080:9100"]
    volumes: ["refitter:/var/lib/shelfcast:ro"]

  # It stops at once if it has neither receivers nor tills, so it too starts only on request.
  # They hold secrets, which no other container gets.
  connector:
    <<: *service
    command: [run, connector]
    profiles: [connector]
    environment:
      <<: *environment
      SHELFCAST_RECEIVERS:
      SHELFCAST_TILLS:
    ports: ["127.0.0.1:9105:9100"]  # for your proxy, which should pass on only /tills/
    volumes: ["${DEPOTS_FOLDER:-depots}:/depots"]

  kafka:
    image: apache/kafka:4.3.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # The log is the record, and replayed events are years old.
      KAFKA_LOG_RETENTION_MS: "-1"
      KAFKA_OFFSETS_RETENTION_MINUTES: "5256000"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    stop_grace_period: 30s

  redis:
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --save, "", --maxmemory-policy, noeviction]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
      start_period: 60s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    configs: [{source: expected-connector, target: /etc/prometheus/expected-connector.yml}]
    labels: {shelfcast.expects: *expected-connector}  # so that a change restarts it
    restart: unless-stopped

  # Name your receiver in deploy/alertmanager.yml.
  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=  # there is only one
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager
    restart: unless-stopped

configs:
  expected-connector: {content: *expected-connector}

volumes:
  depots:  # stands in for DEPOTS_FOLDER, and cannot be written to
  kernels:  # numba's cache. It holds code, so the console, which takes uploads, has its own
  kafka:
  redis:
  refitter:
  prometheus:
  alertmanager:
