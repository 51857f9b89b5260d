# The site that compose.yaml runs. Replace its circuits and chargers with your own.
version: 1
name: Example depot
timezone: Europe/Amsterdam
circuits:
  - {id: main, limit_a: 80, meter: true, reserve_a: 30}
chargers:
  # Give each real charger a password of its own.
  - {id: CP1, circuit: main, phases: [L1, L2, L3], password: "${CHARGER_PASSWORD}"}
  - {id: CP2, circuit: main, phases: [L2, L3, L1], password: "${CHARGER_PASSWORD}"}
  - {id: CP3, circuit: main, phases: [L3, L1, L2], password: "${CHARGER_PASSWORD}"}
  - {id: CP4, circuit: main, phases: [L1, L2, L3], password: "${CHARGER_PASSWORD}"}
  - {id: CP5, circuit: main, phases: [L2, L3, L1], password: "${CHARGER_PASSWORD}"}
  - {id: CP6, circuit: main, phases: [L3, L1, L2], password: "${CHARGER_PASSWORD}"}
ocpp: {host: 0.0.0.0, port: 9000}
http: {host: 0.0.0.0, port: 8080, token: "${AMPWISE_TOKEN}", read_token: "${AMPWISE_READ_TOKEN}"}
mqtt: {host: mosquitto, username: ampwise, password: "${MQTT_PASSWORD}"}
state_dir: ../state
