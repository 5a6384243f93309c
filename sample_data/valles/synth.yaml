# The traffic behind logs/. `railcap synth .` makes those files again, byte for byte.
version: 1
first_day: 2026-02-28
days: 7
seed: 1

flows:
  - cycle:                # towards Provença, from Gràcia's platforms 2 and 4 in turn
      - {route: inbound_2, interval: 1.4}
      - {route: inbound_4}
    trains_per_hour:
      {"05:00": 8, "06:00": 18, "07:00": 32, "10:00": 20, "17:00": 32, "20:00": 18, "22:00": 8, "00:30": 0}
    weekend_trains_per_hour: {"06:00": 6, "09:00": 14, "22:00": 8, "02:00": 0}
    spread_s: 8
  - cycle:                # towards Sarrià: a skipping train, and a stopping one close behind it
      - {route: outbound_1, skips: [Sant Gervasi, La Bonanova, Les Tres Torres], interval: 3.5}
      - {route: outbound_3}
    trains_per_hour:
      {"05:00": 6, "06:00": 14, "07:00": 21.8, "10:00": 14, "17:00": 21.8, "20:00": 14, "22:00": 6, "00:30": 0}
    weekend_trains_per_hour: {"06:00": 6, "09:00": 10, "22:00": 6, "02:00": 0}
    spread_s: 12

dwell_s: [16, 25, 39]     # least, median, 95th percentile
station_dwell_s:
  Gràcia: [20, 28, 37]
  Provença: [19, 28, 43]
peak_dwell_factor: 1.15
