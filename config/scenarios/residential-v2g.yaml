# Table V of Díaz-Londoño et al., "A simulation tool for V2G enabled demand response based on MPC".
# Its visits are short and small, and all over by midnight: real home charging takes far more.
version: 1
day: 2022-01-17
site:
  name: Residential V2G
  timezone: Europe/Amsterdam
  circuits:
    - {id: transformer, limit_kw: 400, meter: true}
  chargers:
    - {id: CP, count: 10, circuit: transformer, max_a: 32, v2g: true}
  control: {step_minutes: 15, sample_seconds: 900, lease_minutes: 30}
  prices:
    sell_factor: 1.2          # the paper's m
    charge_flex_factor: 1     # flexibility while charging is paid the buy price,
    discharge_flex_factor: 2  # and while discharging twice the sell price
cars: {capacity_kwh: 50, max_kw: 22.08, min_soc: 0.1, target_soc: 0.8}
drivers:                      # about 25 of them find a free charger
  - count: 26
    arrival_hour: {min: 0, max: 21}
    stay_hours: {mean: 5, sd: 2}
    min_stay_hours: 3
    leave_by_hour: 24
    energy_kwh: {mean: 9, sd: 4.5}
load: {shape: homes, peak_kw: 400}
pv: {peak_kw: 1200}
forecast_error_percent: 5
demand_response:
  - {start_hour: {mean: 18, sd: 1}, duration_minutes: 60, reduce_percent: 20, notice_minutes: 15}
strategies: [afap, ocmf-g2v, ocmf-v2g, empc-g2v, empc-v2g, oracle]
