# The twelve sections of Kidist Melaku Mengistu (2018), "Performance Analysis of Railway Capacity of
# Addis Ababa Light Rail Transit". Figures are the thesis's, except those marked as assumed.
version: 1
name: Addis Ababa light rail
train:
  length_m: 59
  max_speed_kmh: 70
  braking_ms2: 1
  acceleration_ms2: 1 # assumed
  mass_t: 110 # assumed
dwell_s: 30
reaction_s: 7
operating_margin_s: 7
proposal:
  extra_block_m: 30
  dwell_s: 20
  headway_s: 120 # the thesis's choice; leave it out to start from the weakest link
uic405: {utilisation: 0.75}
passengers: {per_train: 317, peak_hour_factor: 0.7, operated_tph: 4, used_pph: 621}
atc: {block_m: 150, safety_m: 30, planned_headway_s: 120} # blocks assumed
auxiliary_kw: 40 # assumed
sections:
  - {name: EW1-EW2, length_m: 1260, speed_kmh: 20}
  - {name: EW3-EW4, length_m: 863, speed_kmh: 35}
  - {name: EW5-EW6, length_m: 724.82, speed_kmh: 55}
  - {name: EW6-EW7, length_m: 970, speed_kmh: 65}
  - {name: NS8-NS9, length_m: 535, speed_kmh: 30}
  - {name: NS9-NS10, length_m: 995, speed_kmh: 40}
  - {name: NS10-NS11, length_m: 861, speed_kmh: 45}
  - {name: NS25-NS26, length_m: 945, speed_kmh: 60}
  - {name: EW16-EW17, length_m: 445, speed_kmh: 55}
  - {name: EW17-EW18, length_m: 560, speed_kmh: 45}
  - {name: EW18-EW19, length_m: 688, speed_kmh: 45}
  - {name: EW19-EW20, length_m: 735, speed_kmh: 45}
