# Jewell (Applied Geomechanics) D711, MD900-T or Tuff Tilt tiltmeters, one on each port.
# Tested against the simulator only, not on hardware.

site: {name: Example, timezone: America/Sao_Paulo}
schedule: {poll: 10min}

devices:
  crest:
    driver: jewell
    port: /dev/ttyUSB0
    format: XDR             # as the unit is set: SIM, XDR, ASH or TCM
    unit: deg               # a reply in microradians is then refused, not stored
    limit: 3                # from its data sheet: off scale, it may give its limit as a reading
    timeout: 3s             # the default; averaging 1,000 samples takes about 2.2 s
    channels:
      crest_x: {field: x}
      crest_y: {field: y}
      crest_temperature: {field: temperature}
  gallery:
    driver: jewell
    port: /dev/ttyUSB1
    format: SIM             # no checksum and no unit, so prefer XDR
    samples: 3              # outvotes one damaged digit
    channels:
      gallery_x: {field: x}
      gallery_y: {field: y}

sensors:
  crest_x: {factor: 1, unit: deg}
