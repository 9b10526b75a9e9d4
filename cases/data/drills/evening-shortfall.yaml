format: 1
case: cases/evening.yaml
seed: 14
duration_s: 660
events:
  - {at_s: 20, sender: Forecast desk,
     message: "The wind is dropping much faster than forecast, and load will run about 8% over it."}
  - {at_s: 30, ramp: wind, to_pct: 15, over_s: 270}
  - {at_s: 30, ramp: load, to_pct: 108, over_s: 270}
  - {at_s: 120, message: We are short too and cannot send you anything tonight., sender: Neighbouring control room}
drill:
  title: Evening shortfall
  level: medium
  briefing: >-
    Half past six on a cold evening. Salisbury 2 and Rockport CC are out, the sun is nearly down and you are leaning on
    700 MW of wind. The four gas turbines start only on your order, and take five minutes. You also have the Millbury
    battery and the interruptible contracts. Carry the peak without the under-frequency relays acting, and give back
    whatever you shed.
  objectives:
    - {text: Keep frequency above 59.7 Hz, measure: frequency_hz, above: 59.7, when: always}
    - {text: Lose no load to relays, measure: lost_mw, below: 1, when: always}
    - {text: End with every customer on, measure: unserved_mw, below: 1}
    - {text: End with at least 400 MW of spinning reserve, measure: reserve_mw, above: 400}
  hints:
    - Add up what is coming, lost wind and new load, and compare it with your reserve. Start turbines before you need them.
    - The battery and the cheapest contracts (Barre, Amherst, Millbury) can bridge the minutes until they synchronise.
  par: {energy_not_served_mwh: 11, abnormal_s: 310, frequency_error_hz_s: 40, cost_usd: 2000, acknowledge_s: 15,
    act_s: 45}
solution:
  - {at_s: 34, start: "gen:8"}
  - {at_s: 40, start: "gen:4"}
  - {at_s: 46, start: "gen:27"}
  - {at_s: 52, start: "gen:15"}
  - {at_s: 150, set_point: "gen:16", p_mw: 150}
  - {at_s: 200, set_point: "gen:16", p_mw: 300}
  - {at_s: 240, shed: "load:18", p_mw: 85}
  - {at_s: 265, shed: "load:3", p_mw: 115}
  - {at_s: 410, restore: "load:3"}
  - {at_s: 440, restore: "load:18"}
  - {at_s: 520, set_point: "gen:16", p_mw: 150}
