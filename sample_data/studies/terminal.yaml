# The Spanish terminal of Fernández-Rodríguez, Domínguez, Cucala and Fernández-Cardador (2025),
# "Transport Capacity Maximization in Rail Mass Transit Stations Under Uncertainty".
# Every figure here and in the table of intervals is published there.
version: 1
name: Fernández-Rodríguez et al. (2025)
intervals: terminal_intervals.csv
arrivals: fixed # or flexible
regular: true
necessity: 0.5
services:
  - {name: "1", trains: 3, turnaround_s: 60, early_s: 1, late_s: 120}
  - {name: "2", trains: 3, turnaround_s: 60, early_s: 1, late_s: 120}
  - {name: "3", trains: 2, turnaround_s: 60, early_s: 1, late_s: 90}
  - {name: "4", trains: 1, turnaround_s: 45, early_s: 1, late_s: 45}
  - {name: "5", trains: 1, turnaround_s: 45, early_s: 1, late_s: 45}
