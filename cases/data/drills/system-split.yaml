format: 1
case: cases/quick-solar.yaml
seed: 19
duration_s: 360
events:
  - {at_s: 28, trip: "branch:25-26"}
  - {at_s: 29, trip: "branch:3-18"}
  - {at_s: 30, trip: "branch:14-15"}
  - {at_s: 31, trip: "gen:36:2"}
  - {at_s: 31, trip: "gen:33:2"}
  - {at_s: 31, trip: "gen:34:2"}
  - {at_s: 50, sender: Solar control,
     message: All three solar plants tripped on the fall of frequency. Each can restart in a minute.}
  - {at_s: 70, sender: Protection engineer,
     message: "The ties opened on a false transfer trip, now blocked. All three lines are sound and may be closed."}
drill:
  title: System split
  level: hard
  briefing: >-
    The East is importing over lines 14-15, 3-18 and 25-26. Protection engineers are testing the transfer-trip scheme
    that these three share. If the system splits, steady each island, bring them back into step and give back any load
    that was lost. The synchronism check allows 0.1 Hz, 20 degrees and 0.1 pu.
  objectives:
    - {text: End as one system, measure: island_count, above: 0, below: 2, weight: 2}
    - {text: End with every customer on, measure: unserved_mw, below: 1, weight: 2}
    - {text: End secure against every single outage, measure: insecure_outages, below: 1}
  hints:
    - Look at each island's frequency. The one that is low needs power, and the battery is in the East.
    - Close a tie with a wait, and the breaker picks its moment. Steer one island slightly off 60 Hz so the angle turns.
    - One tie is a thin thread. Close the other two before you give load back.
  par: {energy_not_served_mwh: 7, abnormal_s: 140, frequency_error_hz_s: 28, acknowledge_s: 15, act_s: 25}
solution:
  - {at_s: 44, set_point: "gen:16", p_mw: 150}
  - {at_s: 56, start: "gen:34:2"}
  - {at_s: 84, steer: "bus:16", frequency_hz: 60.05}
  - {at_s: 92, close: "branch:14-15", wait_s: 150}
  - {at_s: 92, when: {point: "branch:14-15/loading_pct", above: 1}, after_s: 6, close: "branch:3-18", wait_s: 60}
  - {at_s: 92, when: {point: "branch:14-15/loading_pct", above: 1}, after_s: 12, close: "branch:25-26", wait_s: 60}
  - {at_s: 92, when: {point: "branch:14-15/loading_pct", above: 1}, after_s: 24, restore_area: 2, p_mw: 60}
  - {at_s: 92, when: {point: "branch:14-15/loading_pct", above: 1}, after_s: 40, restore_area: 2}
  - {at_s: 92, when: {point: "branch:14-15/loading_pct", above: 1}, after_s: 48, restore_area: 1}
