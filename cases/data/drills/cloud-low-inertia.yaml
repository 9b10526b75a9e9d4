format: 1
case: cases/sunny-noon.yaml
seed: 15
duration_s: 420
events:
  - {at_s: 20, sender: Forecast desk,
     message: "A thick bank of cloud is coming in from the sea. It will cover all three solar plants within minutes."}
  - {at_s: 170, ramp: "gen:34:2", to_pct: 5, over_s: 40}
  - {at_s: 185, ramp: "gen:33:2", to_pct: 5, over_s: 40}
  - {at_s: 195, ramp: "gen:36:2", to_pct: 5, over_s: 40}
drill:
  title: Cloud at low inertia
  level: medium
  briefing: >-
    A bright, windy Sunday noon. Solar is giving 1,000 MW, so the three combined cycles and Salisbury 2 are shut down.
    That leaves little inertia and few governors: frequency will move fast. The gas turbines start only on your order,
    and take two minutes. The Millbury battery is charged. Hold the frequency whatever the weather does.
  objectives:
    - {text: Keep frequency above 59.6 Hz, measure: frequency_hz, above: 59.6, when: always, weight: 2}
    - {text: Lose no load to relays, measure: lost_mw, below: 1, when: always}
    - {text: End with every customer on, measure: unserved_mw, below: 1}
    - {text: End with every branch within its rating, measure: max_loading_pct, below: 100}
  hints:
    - Compare your reserve with the solar output. Each gas turbine brings inertia and a governor as well as power.
    - The solar plants are all in the East. Replace their power in the East, or the tie lines will carry it.
    - Keep the battery for the moment when the output starts to fall.
  par: {abnormal_s: 230, frequency_error_hz_s: 20, acknowledge_s: 15, act_s: 45}
solution:
  - {at_s: 32, start: "gen:15"}
  - {at_s: 38, start: "gen:27"}
  - {at_s: 44, start: "gen:4"}
  - {at_s: 50, start: "gen:8"}
  - {at_s: 184, set_point: "gen:15", p_mw: 300}
  - {at_s: 190, set_point: "gen:27", p_mw: 280}
  - {at_s: 196, set_point: "gen:16", p_mw: 300}
  - {at_s: 300, set_point: "gen:16", p_mw: 220}
