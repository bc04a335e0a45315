site:
  name: Dam
  timezone: UTC
database: sqlite:///readings.db
devices:
  logger:
    driver: file
    channels:
      S0: {}
      S1: {}
      S2: {}
  weather:
    driver: file
    channels:
      air: {}
    stale_after: 12h
sensors:
  S0:
    factor: 1
    unit: rad
  S1:
    factor: 1
    unit: rad
  S2:
    factor: 1
    unit: rad
sections:
  A:
    length_m: 100.0
    sensors:
      S0: 0.0
      S1: 50.0
      S2: 100.0
alarms:
  rules:
    face:
      deflection_mm:
        attention: 100
        alert: 200
  notify:
    duty:
      url: unknown://nowhere
