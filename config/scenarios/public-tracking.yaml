# Table VI of Orfanoudakis et al., "EV2Gym": following power bought ahead, for drivers who tell nothing.
version: 1
day: 2022-01-17
site:
  name: Public tracking
  timezone: Europe/Amsterdam
  circuits:
    - {id: transformer, limit_kw: 100}
  chargers:
    - {id: CP, count: 20, circuit: transformer, max_a: 16}
  control: {step_minutes: 15}
cars: {catalogue: dutch-2023, taper_soc: 1, target_soc: 1}
drivers:
  - {count: 24, behaviour: public, min_stay_hours: 1, tell: nothing}
setpoint: {margin_percent: 15}
strategies: [afap, round-robin, tracking, oracle]
