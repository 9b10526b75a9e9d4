format: 1
case: cases/gale.yaml
seed: 21
duration_s: 600
events:
  - {at_s: 20, sender: Forecast desk, message: "The squall line has reached the West, with gusts over 35 m/s."}
  - {at_s: 40, fault: "branch:1-2"}
  - {at_s: 70, fault: "branch:4-14", permanent: true}
  - {at_s: 130, fault: "branch:5-6", permanent: true}
  - {at_s: 150, sender: Line crew, message: Trees are down across lines 4-14 and 5-6. It is not safe to climb yet.}
  - {at_s: 210, fault: "branch:9-39", permanent: true}
  - {at_s: 440, sender: Lempster Wind, message: Our turbines are starting to cut out on high wind.}
  - {at_s: 460, ramp: "gen:37", to_pct: 55, over_s: 90}
drill:
  title: Storm cascade
  level: hard
  briefing: >-
    A gale is giving you 700 MW of wind, and a squall line is heading for the West. You start in alert. Expect to lose
    lines, some for good. Each loss loads the ones that remain, and an overload that you leave will trip and start a
    cascade. The gas turbines start only on your order, and take two minutes. Shed load if you must, but keep the
    system in one piece.
  objectives:
    - {text: Let no relay trip a branch or a unit, measure: relay_trips, below: 1, when: always}
    - {text: Let no load be cut off, measure: lost_mw, below: 1, when: always}
    - {text: End with every customer on, measure: unserved_mw, below: 1}
    - {text: End with every branch within its rating, measure: max_loading_pct, below: 100}
  hints:
    - Do not wait for an overload. After each loss, read the contingency list and prepare for the next.
    - Ludlow, Bristol and Canton draw 1,200 MW over the lines in the storm's path. Two gas turbines stand among them.
    - A line that has locked out is still faulted. Closing it again gains nothing.
  par: {abnormal_s: 430, frequency_error_hz_s: 20, acknowledge_s: 15, act_s: 95}
solution:
  - {at_s: 82, start: "gen:4"}
  - {at_s: 88, start: "gen:8"}
  - {at_s: 220, set_point: "gen:4", p_mw: 300}
  - {at_s: 226, set_point: "gen:8", p_mw: 300}
  - {at_s: 476, set_point: "gen:16", p_mw: 120}
