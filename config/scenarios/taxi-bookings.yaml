# Section 4.2 of Díaz-Londoño et al., "Optimal strategy to exploit the flexibility of an electric vehicle
# charging station" (2019): taxis book a 50 kW charger, come early or late, and emptier than they said.
version: 1
day: 2022-01-17
site:
  name: Taxi bookings
  timezone: Europe/Amsterdam
  circuits:
    - {id: transformer, limit_kw: 1250}
  chargers:
    - {id: CP, count: 25, circuit: transformer, dc: true, max_kw: 50}
  control: {step_minutes: 10, horizon_hours: 6, sample_seconds: 600, lease_minutes: 20}
  prices: {up_flex_factor: 0.3, down_flex_factor: 0.3}  # the remuneration, as a share of the price
cars: {capacity_kwh: 80, max_dc_kw: 50, target_soc: 1}
drivers:
  - count: 110
    arrival_hour: {min: 0, max: 24}
    stay_hours: {min: 2, max: 6}
    energy_kwh: {min: 48, max: 68}
    book: {ahead_hours: 6, early_or_late_minutes: 20, soc_used_share: 1}
prices: {mean_per_kwh: 0.0577, spread_percent: 44}
objective: occf
strategies: [afap, empc-g2v, occf]
