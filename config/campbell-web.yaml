# A table of a Campbell CR1000X, CR6 or CR300, collected through the logger's web API, with the
# results handed on to SCADA. Tested against the simulator only, not on hardware.

site: {name: Example, timezone: America/Sao_Paulo}
schedule: {poll: 10min}

devices:
  cr1000x:
    driver: campbell
    url: http://logger.example:80   # some loggers serve the API at /csapi/
    table: Tilt                     # `electrolevel probe` lists the tables and their fields
    # username: reader              # a read-only account is enough
    # password: ${LOGGER_PASSWORD}
    timezone: "-03:00"              # of the logger's clock, which seldom follows summer time
    table_interval: 1h              # how often it writes a record, if less often than `poll`
    channels:
      EN01: {column: Tilt(1)}
      EN02: {column: Tilt(2)}
      EN03: {column: Tilt(3)}
      battery: {column: BattV_Min}

sensor_defaults: {unit: deg}
sensors:
  EN01: {factor: 0.0125}
  EN02: {factor: 0.0127}
  EN03: {factor: 0.0124}

sections:
  A: {length_m: 30, baseline: 2025-03-01, sensors: {EN01: 5, EN02: 15, EN03: 25}}

scada:
  listen: "127.0.0.1:5020"          # any other address needs `allow`, a list of the clients
  points:                           # `electrolevel scada` prints the map
    - {register: 0, value: heartbeat}
    - {register: 2, value: verdict}
    - {register: 4, value: alarm_level}
    - {register: 10, section: A, value: max_deflection_mm}
    - {register: 12, section: A, value: quality}
    - {register: 14, section: A, value: age_s}
    - {register: 20, sensor: EN01, value: rotation_mrad}
