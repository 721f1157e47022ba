# `staywatch secrets` writes .env and private/, without which this does not start. See docs/deployment.md.
name: staywatch

x-confined: &confined
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

x-timing: &timing
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 90s

x-bridge: &bridge
  type: bind
  source: ${BRIDGE_FOLDER:?run staywatch secrets}
  target: /bridge
  read_only: true

x-settings: &settings
  STAYWATCH_BRIDGE: /bridge/${BRIDGE_FILE:?run staywatch secrets}
  STAYWATCH_STORE: http://influxdb:8086/staywatch?org=staywatch&waveform_days=${WAVEFORM_DAYS:-30}
  STAYWATCH_STORE_TOKEN: ${INFLUXDB_TOKEN:?run staywatch secrets}
  STAYWATCH_MQTT: mqtt://mosquitto:1883
  STAYWATCH_MQTT_USERNAME: staywatch
  STAYWATCH_MQTT_PASSWORD: ${MQTT_PASSWORD:?run staywatch secrets}
  STAYWATCH_WEBHOOK: ${WEBHOOK:-}

x-staywatch: &staywatch
  <<: *confined
  build: {context: ., dockerfile: infra/Dockerfile}
  user: "10001"
  environment: *settings
  volumes: [*bridge]
  depends_on:
    mosquitto: {condition: service_healthy}
    influxdb: {condition: service_healthy}

x-airflow-settings: &airflow-settings
  <<: *settings
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__DAGS_FOLDER: /opt/staywatch/dags
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://airflow-api:8080/execution/
  AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run staywatch secrets}
  AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET_KEY:?run staywatch secrets}
  AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run staywatch secrets}
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?run staywatch secrets}@postgres:5432/airflow
  AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://airflow:${POSTGRES_PASSWORD}@postgres:5432/airflow
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run staywatch secrets}@redis:6379/0
  AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"

x-airflow: &airflow
  <<: *staywatch
  env_file: [infra/airflow.env]
  environment: *airflow-settings
  volumes: [*bridge, "airflow-logs:/home/staywatch/airflow/logs"]
  depends_on:
    redis: {condition: service_healthy}
    airflow-migrate: {condition: service_completed_successfully}

services:
  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883"
    working_dir: /mosquitto
    command: [mosquitto, -c, config/mosquitto.conf]
    # It saves its queues as it stops.
    stop_grace_period: 2m
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD}
    ports: ["8883:8883"]
    ulimits: {nofile: 65536}
    volumes:
      - ./infra/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./private/access:/mosquitto/access:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      <<: *timing
      test: [CMD-SHELL, 'mosquitto_sub -h 127.0.0.1 -p 1883 -u staywatch -P "$$MQTT_PASSWORD" -t staywatch -E']

  influxdb:
    <<: *confined
    image: influxdb:2.7.12
    user: "1000"
    stop_grace_period: 1m
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?run staywatch secrets}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN}
      DOCKER_INFLUXDB_INIT_ORG: staywatch
      DOCKER_INFLUXDB_INIT_BUCKET: staywatch
      INFLUXD_REPORTING_DISABLED: "true"
      INFLUXD_PPROF_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      <<: *timing
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]

  postgres:
    <<: *confined
    image: postgres:15.14-bookworm
    user: postgres
    environment:
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *timing
      test: [CMD-SHELL, pg_isready -h 127.0.0.1 -p 5432 -U airflow]

  redis:
    <<: *confined
    image: redis:7.2.10-bookworm
    user: redis
    command: [redis-server, --port, "6379", --appendonly, "yes", --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["redis:/data"]
    healthcheck:
      <<: *timing
      test: [CMD-SHELL, redis-cli -h 127.0.0.1 -p 6379 ping | grep -q PONG]

  ingest:
    <<: *staywatch
    command: [staywatch, ingest]
    healthcheck:
      <<: *timing
      test: [CMD, staywatch, check, --service, ingest]

  react:
    <<: *staywatch
    command: [staywatch, react]
    healthcheck:
      <<: *timing
      test: [CMD, staywatch, check, --service, react]

  dashboard:
    <<: *staywatch
    command: [staywatch, dashboard, --port, "8501", --address, 0.0.0.0]
    environment:
      <<: *settings
      STAYWATCH_OPERATORS: ${OPERATORS:?run staywatch secrets}
    ports: ["127.0.0.1:8501:8501"]
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8501/_stcore/health')"]

  airflow-migrate:
    <<: *airflow
    restart: "no"
    command: [airflow, db, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  airflow-api:
    <<: *airflow
    command: [sh, infra/airflow-api.sh]
    environment:
      <<: *airflow-settings
      AIRFLOW_PASSWORD: ${AIRFLOW_PASSWORD:?run staywatch secrets}
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/monitor/health')"]

  airflow-dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *timing
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  airflow-scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *timing
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  airflow-worker:
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs, --pid, /tmp/worker.pid]
    # A pid file that outlived its container would stop the next start.
    tmpfs: [/tmp]
    stop_grace_period: 2m
    deploy:
      replicas: ${WORKERS:-2}
    depends_on:
      airflow-api: {condition: service_healthy}
      influxdb: {condition: service_healthy}
      mosquitto: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --timeout 10 -d "celery@$$(hostname)"

  simulator:
    <<: *staywatch
    profiles: [simulated]
    command: [staywatch, demo, --live, --mqtt, "mqtt://mosquitto:1883"]
    environment:
      STAYWATCH_MQTT_USERNAME: simulator
      STAYWATCH_MQTT_PASSWORD: ${SIMULATOR_PASSWORD:-}
    volumes: []
    depends_on:
      ingest: {condition: service_healthy}

volumes:
  mosquitto:
  influxdb:
  influxdb-config:
  postgres:
  redis:
  airflow-logs:
