# An electrolevel site file. Check it with `electrolevel check`; docs/site-file.md lists every key.
# Only `site` and `devices` are required, so a site can log before it is calibrated.

site:
  name: My dam
  timezone: UTC                   # of times without an offset, such as America/Sao_Paulo

database: sqlite:///readings.db   # or postgresql://USER:${PASSWORD}@HOST/DATABASE
schedule: {poll: 10min, process: 10min}
backup: {every: 1d, keep: 14}     # add `folder:` to keep them on another disk

devices:
  # Made-up readings, so that `poll`, `process` and `status` work at once. Replace this device,
  # and delete readings.db, before you log a real dam.
  trial:
    driver: loopback
    channels:
      EN01: {value: 12.1, noise: 0.04}
      EN02: {value: -3.4, noise: 0.04}
      EN03: {value: 7.9, noise: 0.04}

  # readout-1:
  #   driver: modbus
  #   port: /dev/ttyUSB0          # or tcp://host:502, or rtu+tcp://host:4001
  #   baud: 9600
  #   unit_id: 1
  #   timeout: 500ms
  #   channels:                   # registers are wire addresses, counted from 0
  #     EN01: {register: 0, type: float32, order: CDAB}
  #     EN02: {register: 2, type: float32, order: CDAB}

  # archive:
  #   driver: file                # filled by `electrolevel import`; add `path:` to follow a file
  #   channels:
  #     EN03: {column: "Tilt(3)"}

# Tilt for each raw unit. A negative factor describes a sensor mounted the other way round.
sensor_defaults: {unit: deg}
sensors:
  EN01: {factor: 0.0125}          # add `serial:` and `note:` if you like
  EN02: {factor: 0.0131}
  EN03:
    factor: 0.0128
    # changes:
    #   - {at: 2025-03-01 10:00, kind: replaced, factor: 0.0119, note: lightning}

# Limits that mark a doubtful reading. Each is off until it is given.
# checks: {spike_mrad: 0.5, rate_mrad_day: 1, flat_for: 2d}

sections:
  A:
    length_m: 25
    # baseline: 2024-01-01 00:00  # by default the first scan
    sensors: {EN01: 0, EN02: 12.5, EN03: 25}        # metres along the face from the plinth
    slab: {thickness_m: [0.40, 0.30], fck_mpa: 25}  # at plinth and crest; needed for moments
