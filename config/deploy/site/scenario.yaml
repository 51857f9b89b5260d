# A working day for the twin, on the chargers of site.yaml.
version: 1
site: site.yaml
day: 2025-06-17
drivers:
  - count: 6
    arrival_hour: {mean: 8, sd: 0.1}
    stay_hours: {mean: 8, sd: 1}
    energy_kwh: {mean: 24, sd: 6}
load: {peak_kw: 18}
pv: {peak_kw: 12}
