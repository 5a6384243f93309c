# Gràcia to Sarrià in the morning peak: one train that calls everywhere and one that skips three
# stations. After Navarro, Fernández-Cardador and Cucala, "Fuzzy maximum capacity and occupancy
# time rate measurements in urban railway lines" (2018).
version: 1
trains_per_cycle: 2
# The paper gives 289 s at a 30 s dwell. The slope of 4 s per second is inferred from its answers.
cycle_time: {dwell_s: [7.5, 52.5], cycle_s: [199, 379]}
dwell_s: [17.5, 30, 42.5]
operative_tph: 21.8
uic_rate_pct: 85
targets: [{possibility: 0.5}, {necessity: 0.42}]
sensitivity: {core_s: [20, 25, 30, 35, 40], support_s: [15, 20, 25]}
