# Fredericks 1-6200-008 RS-485 conditioners for electrolytic sensors, up to 32 on two wires.
# Written from an excerpt of the maker's manual, and tested against the simulator only, not on
# hardware. Settle each line marked UNCONFIRMED first. To see a raw reply:
#   electrolevel probe conditioner-99 --request '*9911#'
# A command is *, the address, a code and #. Never send code 81: it changes the address.

site: {name: Example, timezone: America/Sao_Paulo}
schedule: {poll: 10min}

devices:
  conditioner-99:
    driver: serial
    port: /dev/ttyUSB0      # 9600 baud 8N1, which is the default
    # terminator: "\r"      # UNCONFIRMED: by default CR, LF or both end a reply
    base: 10                # UNCONFIRMED: for hexadecimal, write 16, and [0-9A-F] for each \d
    reply: '(\d{1,5})'      # UNCONFIRMED: if the width is fixed, say so, and a cut reply is refused
    samples: 3              # there is no checksum, so outvote a damaged digit
    channels:               # 16-bit counts, and a 10-bit one for the temperature
      EN01: {request: "*9911#"}   # X
      EN02: {request: "*9921#"}   # Y
      board: {request: "*9941#"}

gauges:
  # °C = (n / 1023 × supply volts − 0.5) / 0.01. UNCONFIRMED: this factor is for a 5 V supply.
  board: {unit: degC, factor: 0.48876, offset: -50}

sensors:
  # UNCONFIRMED: take each factor from `electrolevel calibrate`. Level is not always 32768, which
  # does no harm, since rotations count from the baseline.
  EN01: {factor: 0.0001, unit: deg}
  EN02: {factor: 0.0001, unit: deg}
