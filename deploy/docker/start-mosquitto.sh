#!/bin/sh
# Runs in Mosquitto's container. The mounted files belong to a user of the host, so Mosquitto gets
# copies of its own, with the server's login added.
set -eu
umask 077

mkdir -p /etc/mosquitto/certs
cp /wearline/cert.pem /wearline/key.pem /etc/mosquitto/certs/
cp /wearline/wearline.acl /etc/mosquitto/
# The agents' lines come last: mosquitto_passwd drops all that follows a blank line or a comment.
: >/etc/mosquitto/wearline.passwords
mosquitto_passwd -b /etc/mosquitto/wearline.passwords wearline-server "$BROKER_PASSWORD"
cat /wearline/wearline.passwords >>/etc/mosquitto/wearline.passwords
[ "$(id -u)" != 0 ] || chown -R mosquitto:mosquitto /etc/mosquitto
exec mosquitto -c /wearline/wearline.conf
