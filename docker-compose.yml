# Start with `make up` or `make up-demo`, which write the passwords to .env. See docs/install.md.
# Put your own changes in docker-compose.override.yml.
# `z` labels a folder so that containers may read it under SELinux; elsewhere it does nothing.

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

# Its user and health check are in the Dockerfile.
x-tauwatch: &tauwatch
  <<: *service
  image: tauwatch:local
  build: {context: ., dockerfile: deploy/Dockerfile}
  ulimits: {core: 0}  # a core dump would hold the passwords

x-writer: &writer
  TAUWATCH_INFLUXDB_USERNAME: tauwatch
  TAUWATCH_INFLUXDB_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?run make up to generate the passwords}

services:
  # It waits for no other service: it queues for InfluxDB, and retries the broker.
  tauwatch:
    <<: *tauwatch
    env_file: [station/secrets.env]
    environment:
      <<: *writer
      MQTT_PASSWORD: ${MQTT_TAUWATCH_PASSWORD:?run make up to generate the passwords}
    ports:
      - "${TAUWATCH_BIND:-127.0.0.1}:8050:8050"
      - "${TAUWATCH_BIND:-127.0.0.1}:10110:10110/udp"
    volumes:
      - ./station:/station:ro,z
      - state:/var/lib/tauwatch

  demo:
    <<: *tauwatch
    profiles: [demo]
    # Real time, so that the results fall in Grafana's "now".
    command: [demo, --speed, "1", --listen, "0.0.0.0:8050", --influxdb, "http://influxdb:8086"]
    environment: *writer
    ports:
      - "${TAUWATCH_BIND:-127.0.0.1}:8051:8050"

  influxdb:
    <<: *service
    image: influxdb:1.12.4
    environment:
      # The image creates the database and these users on its first start, and never again.
      INFLUXDB_DB: tauwatch
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run make up to generate the passwords}
      INFLUXDB_WRITE_USER: tauwatch
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?run make up to generate the passwords}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run make up to generate the passwords}
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_PPROF_ENABLED: "false"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_MONITOR_STORE_ENABLED: "false"
      INFLUXDB_REPORTING_DISABLED: "true"
      # Without a limit, one careless GROUP BY time(1s) can take all the memory.
      INFLUXDB_COORDINATOR_MAX_SELECT_BUCKETS: "1000000"
    ports:
      - "${TAUWATCH_BIND:-127.0.0.1}:8086:8086"
    volumes:
      - influxdb:/var/lib/influxdb
    healthcheck:
      # By name, because a temporary server answers on loopback while the users are being created.
      test: [CMD, curl, -fsS, --noproxy, "*", "http://influxdb:8086/ping"]
      interval: 30s
      timeout: 10s
      start_period: 5m

  grafana:
    <<: *service
    image: grafana/grafana:12.4.11
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_USER: admin
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make up to generate the passwords}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run make up to generate the passwords}
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      GF_AUTH_ANONYMOUS_ENABLED: "false"
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/tauwatch/dashboards/live.json
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run make up to generate the passwords}
    ports:
      - "${TAUWATCH_BIND:-127.0.0.1}:3000:3000"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro,z
      - ./tauwatch/publish/grafana/dashboards:/var/lib/tauwatch/dashboards:ro,z
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 30s
      timeout: 10s
      start_period: 5m

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"  # the image's mosquitto user, which owns /mosquitto/data
    command: [sh, /etc/mosquitto/start.sh]
    environment:
      MQTT_TAUWATCH_PASSWORD: ${MQTT_TAUWATCH_PASSWORD:?run make up to generate the passwords}
      MQTT_LOGGER_PASSWORD: ${MQTT_LOGGER_PASSWORD:?run make up to generate the passwords}
      XDG_CONFIG_HOME: /tmp/mosquitto  # where start.sh leaves the health check's login
    ports:
      - "${TAUWATCH_BIND:-127.0.0.1}:1883:1883"
    volumes:
      - ./deploy/mosquitto:/etc/mosquitto:ro,z
      - mosquitto:/mosquitto/data
    healthcheck:
      test: [CMD, mosquitto_sub, -h, 127.0.0.1, -p, "1883", -t, alerts, -E]
      interval: 60s
      timeout: 10s
      start_period: 1m

volumes:
  state: {}
  influxdb: {}
  grafana: {}
  mosquitto: {}
