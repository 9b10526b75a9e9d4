format: 1
case: cases/foxboro-export.yaml
seed: 18
duration_s: 360
events:
  - {at_s: 10, meter_freeze: "branch:16-19:2/p_from_mw"}
  - {at_s: 20, rtu_fail: "bus:19"}
  - {at_s: 50, fault: "branch:16-19:1", permanent: true}
  - {at_s: 66, stall: estimator}
  - {at_s: 72, message: The state estimator has hung. We are restarting it., sender: EMS support}
  - {at_s: 80, load_step: "load:20", p_mw: -460, q_mvar: -70}
  - {at_s: 90, sender: Taunton steelworks, message: Our furnaces have tripped. We will be off for some hours.}
  - {at_s: 180, repair: estimator}
drill:
  title: The hidden overload
  level: hard
  briefing: >-
    Carver and Somerset, both off AGC, export through Foxboro, over the two circuits to Millbury. Technicians are working on the
    communications at Foxboro and on the transducers at Millbury, so treat what you read from there with care. Keep the
    circuits within their ratings, whatever the meters say.
  objectives:
    - {text: Let no relay trip a branch or a unit, measure: relay_trips, below: 1, when: always, weight: 2}
    - {text: End with the Foxboro export flowing and within its rating, measure: "branch:16-19:2/loading_pct", above: 5,
       below: 100}
    - {text: Keep every customer on, measure: unserved_mw, below: 1, when: always}
  hints:
    - What Carver and Somerset make, less what Taunton takes, must leave through Foxboro. Does the meter agree?
    - With no estimate there are no overload alarms. Use the raw readings, and distrust one that never moves.
    - Solar can be capped much faster than a combined cycle can ramp.
  par: {abnormal_s: 175, frequency_error_hz_s: 23, acknowledge_s: 15, act_s: 105}
solution:
  - {at_s: 110, out_of_scan: "branch:16-19:2/p_from_mw"}
  - {at_s: 118, set_point: "gen:33:2", p_mw: 30}
  - {at_s: 124, set_point: "gen:33:1", p_mw: 220}
  - {at_s: 130, set_point: "gen:34:1", p_mw: 130}
