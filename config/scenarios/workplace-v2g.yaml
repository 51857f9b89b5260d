# Table VII of Orfanoudakis et al., "EV2Gym": a car park on a transformer that other load fills at times.
version: 1
day: 2022-01-17
site:
  name: Workplace V2G
  timezone: Europe/Amsterdam
  circuits:
    - {id: transformer, limit_kw: 100, meter: true}
  chargers:
    - {id: CP, count: 10, circuit: transformer, max_a: 32, v2g: true}
  control: {step_minutes: 15, sample_seconds: 900, lease_minutes: 30}
  prices: {sell_factor: 1.2}
cars: {catalogue: dutch-2023, max_discharge_kw: 11, taper_soc: 1, target_soc: 1}
drivers:
  - {count: 8, behaviour: workplace, min_stay_hours: 3}
load: {shape: homes, peak_kw: 100}
pv: {peak_kw: 100}
forecast_error_percent: 5
demand_response:
  - {start_hour: {mean: 12, sd: 2}, duration_minutes: 60, reduce_percent: 35, notice_minutes: 60}
strategies: [afap, alap, round-robin, empc-g2v, empc-v2g, oracle]
