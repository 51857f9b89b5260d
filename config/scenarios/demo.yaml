# A synthetic summer day: commuters from morning to evening, then visitors for the evening.
version: 1
site: ../sites/demo.yaml
day: 2025-06-17
drivers:
  - count: 14
    arrival_hour: {mean: 8.25, sd: 0.6}
    stay_hours: {mean: 8.5, sd: 1.2}
    energy_kwh: {mean: 24, sd: 6}
    min_stay_hours: 3
  - count: 8
    arrival_hour: {mean: 17.5, sd: 0.6}
    stay_hours: {mean: 5.5, sd: 0.4}
    energy_kwh: {mean: 18, sd: 5}
    min_stay_hours: 3
load: {peak_kw: 40}
pv: {peak_kw: 30}
demand_response:
  - {start_hour: 13, duration_minutes: 60, reduce_percent: 70, notice_minutes: 15}
