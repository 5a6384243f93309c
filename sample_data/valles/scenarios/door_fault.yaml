# railcap replay railcap-demo railcap-demo/scenarios/door_fault.yaml --day 2026-03-03
version: 1
description: A door fault holds a train at Provença for four minutes in the morning peak
hold:
  - {at: "08:10", route: inbound_2, station: Provença, for_s: 240}
dwell_slope: 0.03   # assumed: passengers gather on the platforms ahead of it
