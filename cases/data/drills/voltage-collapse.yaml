format: 1
case: cases/heat-wave.yaml
seed: 16
duration_s: 420
settings:
  rules: {voltage_stages: []}
events:
  - {at_s: 20, sender: Distribution control,
     message: "Air-conditioning load is climbing fast at Ludlow, Canton and Bristol."}
  - {at_s: 20, ramp: "load:4", to_pct: 140, over_s: 360}
  - {at_s: 20, ramp: "load:7", to_pct: 140, over_s: 360}
  - {at_s: 20, ramp: "load:8", to_pct: 140, over_s: 360}
  - {at_s: 150, message: Our rotor is running hot. We may not be able to stay on., sender: Milford control room}
  - {at_s: 290, trip: "gen:31"}
drill:
  title: Voltage collapse
  level: hard
  briefing: >-
    The third day of a heat wave, and you take over in alert. The capacitors at Ludlow and Canton are fully in, and rotor temperature limits
    Milford to 340 Mvar and Haddam to 260. The under-voltage relays are out of service, so nothing but you stands
    between a sagging voltage and a collapse. The gas turbines start only on your order, and take two minutes.
  objectives:
    - {text: Lose no load to a collapse, measure: lost_mw, below: 1, when: always, weight: 2}
    - {text: Keep every voltage above 0.9 pu, measure: min_voltage_pu, above: 0.9, when: always}
    - {text: End with every voltage within its limits, measure: min_voltage_pu, above: 0.92}
    - {text: End with every customer on, measure: unserved_mw, below: 1}
  hints:
    - Voltage looks healthy until the units reach their Mvar limits. Watch their reactive output and the contingency list.
    - Reactive power does not travel. The reactor at Kent and the turbines at Bristol and Ludlow are where it is needed.
    - If voltage is still falling under 0.92 pu, shed at the lowest bus at once.
  par: {abnormal_s: 130, frequency_error_hz_s: 25, acknowledge_s: 15, act_s: 45}
solution:
  - {at_s: 34, start: "gen:8"}
  - {at_s: 40, start: "gen:4"}
  - {at_s: 50, open: "shunt:9"}
  - {at_s: 166, set_point: "gen:8", p_mw: 280}
  - {at_s: 172, set_point: "gen:4", p_mw: 280}
  - {at_s: 180, set_voltage: "gen:8", v_pu: 1.04}
  - {at_s: 186, set_voltage: "gen:4", v_pu: 1.04}
  - {at_s: 302, set_point: "gen:16", p_mw: 250}
