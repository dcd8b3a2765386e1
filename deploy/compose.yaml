# A scheduler, three workers and Mosquitto, on a network with no way in or out: no port is
# published, since whoever reaches Dask can run code on it. docs/guides/cluster.md has the steps.
name: phasetree

x-phasetree: &phasetree
  image: phasetree
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  networks: [lab]
  environment:
    PHASETREE_MQTT_USER: phasetree
    PHASETREE_MQTT_PASSWORD: ${PHASETREE_MQTT_PASSWORD:-}

services:
  scheduler:
    <<: *phasetree
    command: dask scheduler --host scheduler --no-dashboard --dashboard-address 127.0.0.1:8787

  worker:
    <<: *phasetree
    command:
      - sh
      - -c
      - >-
        exec dask worker tcp://scheduler:8786 --host "$$(hostname -i)" --no-nanny
        --no-dashboard --dashboard-address 127.0.0.1:8787
    depends_on: [scheduler]
    restart: unless-stopped
    deploy:
      replicas: 3

  mosquitto:
    image: eclipse-mosquitto:2
    networks: [lab]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - ./secrets:/mosquitto/secrets

  # docker compose run --rm shell phasetree run demo --cluster tcp://scheduler:8786
  shell:
    <<: *phasetree
    profiles: [shell]
    volumes:
      - ./lab:/lab

networks:
  lab:
    internal: true
