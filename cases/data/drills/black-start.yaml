format: 1
case: cases/restoration.yaml
seed: 20
duration_s: 900
events:
  - {at_s: 10, blackout: "bus:1"}
  - {at_s: 20, message: We are black too and cannot help. You are on your own., sender: Neighbouring control room}
  - {at_s: 40, message: Give us station supply and we can synchronise in four minutes., sender: Haddam control room}
drill:
  title: Black start
  level: hard
  briefing: >-
    A disturbance next door is about to take the whole system down. Every breaker will open. Rowe Hydro can start on a
    dead bus in one minute. Build a path from Rowe through Deerfield, Amherst, Ludlow, Oxford, Vernon and Berlin to
    Haddam, and pick up load on the way. The gas turbines start in two minutes once their bus is live. A unit cannot
    run below its least output, so it needs load to carry.
  objectives:
    - {text: End with Haddam generating, measure: "gen:32/p_mw", above: 100}
    - {text: End with Amherst supplied, measure: "load:3/p_mw", above: 250}
    - {text: End with Ludlow supplied, measure: "load:4/p_mw", above: 300}
    - {text: End with frequency within 0.2 Hz of 60, measure: frequency_hz, above: 59.8, below: 60.2}
  hints:
    - An unloaded line raises the voltage. Lower Rowe's voltage before you energise the first one.
    - A lone hydro unit answers slowly. Pick up about 15 MW at a time, and let the frequency come back between blocks.
    - Each machine that you add allows larger blocks. Start Ludlow GT as soon as its bus is live.
  par: {energy_not_served_mwh: 1300, abnormal_s: 1800, frequency_error_hz_s: 85, acknowledge_s: 15, act_s: 25}
solution:
  - {at_s: 24, start: "gen:30:1"}
  - {at_s: 92, set_voltage: "gen:30:1", v_pu: 0.97}
  - {at_s: 98, close: "branch:2-30"}
  - {at_s: 104, close: "branch:2-3"}
  - {at_s: 110, close: "branch:3-4"}
  - {at_s: 116, start: "gen:4"}
  - {at_s: 122, restore: "load:3", p_mw: 12}
  - {at_s: 128, close: "branch:4-14"}
  - {at_s: 134, close: "branch:13-14"}
  - {at_s: 140, close: "branch:10-13"}
  - {at_s: 146, close: "branch:10-32"}
  - {at_s: 152, start: "gen:32"}
  - {at_s: 160, restore: "load:3", p_mw: 12}
  - {at_s: 195, restore: "load:3", p_mw: 12}
  - {at_s: 240, restore: "load:3", p_mw: 25}
  - {at_s: 260, restore: "load:3", p_mw: 25}
  - {at_s: 290, restore: "load:3", p_mw: 25}
  - {at_s: 320, restore: "load:3", p_mw: 25}
  - {at_s: 350, restore: "load:3", p_mw: 25}
  - {at_s: 400, restore: "load:3", p_mw: 50}
  - {at_s: 440, restore: "load:4", p_mw: 50}
  - {at_s: 480, restore: "load:4", p_mw: 50}
  - {at_s: 520, restore: "load:3", p_mw: 40}
  - {at_s: 540, set_voltage: "gen:30:1", v_pu: 1.02}
  - {at_s: 560, restore: "load:3"}
  - {at_s: 600, restore: "load:4", p_mw: 50}
  - {at_s: 640, restore: "load:4", p_mw: 50}
  - {at_s: 680, restore: "load:4", p_mw: 50}
  - {at_s: 720, restore: "load:4", p_mw: 50}
