#!/bin/sh
# Sets up and runs the services of docker-compose.yml. See docs/install.md.
set -eu
cd "$(dirname "$0")/.."

SECRETS="GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY INFLUXDB_ADMIN_PASSWORD INFLUXDB_WRITE_PASSWORD
INFLUXDB_READ_PASSWORD MQTT_TAUWATCH_PASSWORD MQTT_LOGGER_PASSWORD"
IMAGE=tauwatch:local
ARCHIVE=tauwatch-images.tar

fail() {
    echo "error: $*" >&2
    exit 1
}

# Adds the secrets that .env lacks, and changes none that it has.
write_secrets() (
    umask 077
    [ -e .env ] || cat >.env <<END
# Settings and passwords for docker-compose.yml. Keep this file private, and back it up.
COMPOSE_PROJECT_NAME=tauwatch
# 0.0.0.0, or one of this computer's addresses, opens the ports to the network.
TAUWATCH_BIND=127.0.0.1
END
    chmod 600 .env
    for name in $SECRETS; do
        if grep -Eq "^ *(export +)?$name *=" .env; then continue; fi
        secret=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
        [ "${#secret}" -eq 32 ] || fail "cannot read random bytes from /dev/urandom"
        [ -z "$(tail -c 1 .env)" ] || echo >>.env
        echo "$name=$secret" >>.env
    done
)

write_station() (
    umask 022
    if [ ! -e station/station.toml ]; then
        mkdir -p station/raw station/nav
        cat deploy/station.toml >station/station.toml
    fi
    umask 077
    [ -e station/secrets.env ] || cat >station/secrets.env <<END
# More variables for the tauwatch container. After a change, run: make up
# TAUWATCH_SHORE_USERNAME=
# TAUWATCH_SHORE_PASSWORD=
END
    chmod 600 station/secrets.env
)

setup() {
    write_secrets
    write_station
    # The containers' users read these, whatever the umask was when the project was unpacked.
    find deploy/mosquitto deploy/grafana/provisioning tauwatch/publish/grafana/dashboards \
        \( ! -perm -044 -o -type d ! -perm -055 \) -exec chmod go+rX {} +
}

prepare() {
    command -v docker >/dev/null || fail "Docker is not installed. docs/install.md shows how to do without."
    if docker compose version >/dev/null 2>&1; then
        COMPOSE="docker compose"
    elif command -v docker-compose >/dev/null; then
        COMPOSE=docker-compose
    else
        fail "neither 'docker compose' nor 'docker-compose' is installed. Install Docker's Compose plugin."
    fi
    docker info >/dev/null || fail "Docker does not answer. Start it, and use sudo or join the group docker."
    if [ ! -e .env ] && docker volume inspect tauwatch_influxdb >/dev/null 2>&1; then
        fail "this computer has a station's database, and new passwords would not open it. Copy its .env here."
    fi
    setup
}

# A project of its own, so that simulated data never reach the station's database.
demo() {
    $COMPOSE -p tauwatch-demo --profile demo "$@"
}

# Building needs the internet, so an image that is there, perhaps from `docker load`, is used as it is.
build_if_missing() {
    docker image inspect "$IMAGE" >/dev/null 2>&1 || $COMPOSE build tauwatch
}

show_addresses() {
    echo "Status page: http://localhost:$1"
    echo "Grafana:     http://localhost:3000, as admin with GRAFANA_ADMIN_PASSWORD from .env"
}

case "${1:-}" in
setup)
    setup
    ;;
up)
    prepare
    build_if_missing
    [ -z "$(demo ps -q)" ] || demo down --volumes # it holds the same ports
    $COMPOSE up -d
    show_addresses 8050
    echo "Set the sources in station/station.toml, then run: $COMPOSE restart tauwatch"
    ;;
up-demo)
    prepare
    [ -z "$($COMPOSE ps -q)" ] || fail "the station uses the demo's ports. 'make down' stops it and keeps its data."
    build_if_missing
    demo up -d demo influxdb grafana
    show_addresses 8051
    ;;
down)
    prepare
    demo down --volumes
    $COMPOSE down
    ;;
images)
    prepare
    $COMPOSE build --pull tauwatch
    $COMPOSE pull influxdb grafana mosquitto
    # shellcheck disable=SC2046 # one word for each image
    docker save -o "$ARCHIVE" $($COMPOSE config | sed -n 's/^    image: //p' | sort -u)
    echo "Wrote $ARCHIVE. On the other computer, run: docker load -i $ARCHIVE && make up"
    ;;
*)
    echo "usage: $0 up | up-demo | down | images | setup" >&2
    exit 2
    ;;
esac
