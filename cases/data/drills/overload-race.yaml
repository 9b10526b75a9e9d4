format: 1
case: cases/haddam-fixed.yaml
seed: 12
duration_s: 300
events:
  - {at_s: 30, fault: "branch:10-11", permanent: true}
  - {at_s: 31, fault: "branch:13-14", permanent: true}
  - {at_s: 50, sender: Line crew,
     message: A crane has brought down lines 10-11 and 13-14 where they cross. Neither will be back today.}
drill:
  title: An overload races its relay
  level: easy
  briefing: >-
    Haddam is sending a fixed 440 MW into the West through Berlin. A contractor is lifting bridge beams near the lines
    out of Berlin and Vernon. Overload relays are in service: the heavier the overload, the sooner they trip, and the
    alarm shows the time left. Keep the equipment in service and Haddam on line.
  objectives:
    - {text: Let no relay trip a branch or a unit, measure: relay_trips, below: 1, when: always, weight: 2}
    - {text: End with Haddam on line, measure: "gen:32/p_mw", above: 100}
    - {text: End with every branch within its rating, measure: max_loading_pct, below: 100}
    - {text: Keep every customer on, measure: unserved_mw, below: 1, when: always}
  hints:
    - Trace where the power in the overloaded branch comes from. Shedding load elsewhere will not relieve it.
    - Haddam ramps at only 60 MW a minute, so give it a set point at once, and low enough.
  par: {abnormal_s: 240, frequency_error_hz_s: 8, acknowledge_s: 15, act_s: 25}
solution:
  - {at_s: 44, set_point: "gen:32", p_mw: 260}
  - {at_s: 54, set_point: "gen:16", p_mw: 60}
