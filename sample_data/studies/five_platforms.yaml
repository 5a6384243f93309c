# An invented terminal whose intervals are simulated. All of its figures are assumed.
#
#   <-- OUT2 -- OUT1 -- XO -- WA ------- P1   180 m
#                       \/     `-------- P2   180 m
#                       /\     ,-------- P3   180 m
#   --> IN2 --- IN1 --- XI -- WB -- WC - P4   100 m
#                                    `-- P5   100 m
#
# A train into platform 3, 4 or 5 can run while another leaves platform 1 or 2.
version: 1
name: Five platforms
layout: five_platforms.csv
signalling: {kind: etcs, driving: ato, route_setting_s: 8}
train: {length_m: 80, max_speed_kmh: 90, acceleration_ms2: 1.0, braking_ms2: 0.7, mass_t: 140}
trains:
  regional: {length_m: 160, max_speed_kmh: 120, acceleration_ms2: 0.7, braking_ms2: 0.6}
arrivals: fixed
regular: true
necessity: 0.5
sweep: [0, 0.25, 0.75, 1]
services:
  - {name: Metro, trains: 4, turnaround_s: 75, early_s: 5, late_s: 45}
  - {name: Airport, trains: 2, turnaround_s: 150, early_s: 5, late_s: 60}
  - {name: Coast, trains: 2, turnaround_s: 240, early_s: 10, late_s: 120, train: regional}
  - {name: Hills, trains: 1, turnaround_s: 240, early_s: 10, late_s: 120, train: regional}
