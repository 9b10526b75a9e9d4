format: 1
case: cases/manual-peakers.yaml
seed: 11
duration_s: 360
events:
  - {at_s: 30, trip: "gen:38"}
  - {at_s: 44, message: We have tripped on a turbine fault and will not be back today., sender: Hampton control room}
drill:
  title: Loss of the largest unit
  level: easy
  briefing: >-
    A quiet weekday afternoon. Hampton, your largest unit at 680 MW, reports rising vibration on a turbine bearing. The
    reserve monitor is out of service, so the four 300 MW gas turbines start only on your order; they take two minutes.
    The Millbury battery is charged and off AGC. If you lose a unit, bring the frequency back and make the system ready
    for the next loss.
  objectives:
    - {text: Have frequency back above 59.9 Hz within two minutes of a loss, measure: frequency_hz, above: 59.9,
       when: always, from_s: 150}
    - {text: "End with at least 2,000 MW of spinning reserve", measure: reserve_mw, above: 2000}
    - {text: End with every branch within its rating, measure: max_loading_pct, below: 100}
    - {text: Keep every customer on, measure: unserved_mw, below: 1, when: always}
  hints:
    - Governors only stop the fall. The battery can give 300 MW in half a minute.
    - Start gas turbines early. Groton is the nearest to Hampton, and unloads the lines that now feed the north-east.
    - AGC makes the East replace its own loss, through line 16-17. Schedule more import and the West shares the work.
  par: {abnormal_s: 190, frequency_error_hz_s: 24, acknowledge_s: 15, act_s: 25}
solution:
  - {at_s: 42, start: "gen:27"}
  - {at_s: 48, set_point: "gen:16", p_mw: 150}
  - {at_s: 54, schedule: 2, export_mw: -450}
  - {at_s: 60, start: "gen:4"}
  - {at_s: 170, set_point: "gen:27", p_mw: 280}
  - {at_s: 200, set_point: "gen:16", p_mw: 0}
