format: 1
case: new-england
seed: 17
duration_s: 300
events:
  - {at_s: 30, stuck_breaker: "coupler:4"}
  - {at_s: 30, fault: "bus:4", permanent: true}
  - {at_s: 56, sender: Ludlow substation,
     message: "A post insulator has shattered on bar A, and the coupler is stuck closed. Bar B is sound. Wait for us."}
  - {at_s: 90, repair: "coupler:4"}
  - {at_s: 90, sender: Ludlow substation,
     message: The coupler is free and will open on your order. Bar A stays out until tomorrow.}
drill:
  title: Bus fault with a stuck breaker
  level: medium
  briefing: >-
    Ludlow has two busbars joined by a coupler. Bar A carries lines 3-4 and 4-5, the capacitor and the gas turbine; bar
    B carries line 4-14 and the town's 445 MW. A crew is on site to look into a crackling insulator. If you lose the
    station, find out what is faulted, isolate it, and bring back the load and the lines.
  objectives:
    - {text: End with every customer on, measure: unserved_mw, below: 1, weight: 2}
    - {text: End with line 4-5 carrying power into Ludlow, measure: "branch:4-5/p_to_mw", above: 20}
    - {text: End secure against every single outage, measure: insecure_outages, below: 1}
  hints:
    - Read the first alarm's details in order. Which bar was faulted, and which was cleared only to back up a breaker?
    - While the coupler is closed, energising bar B energises the fault.
    - A feeder whose breaker is open can be transferred to the other bar.
  par: {energy_not_served_mwh: 17, abnormal_s: 45, frequency_error_hz_s: 27, acknowledge_s: 15, act_s: 85}
solution:
  - {at_s: 102, open: "coupler:4"}
  - {at_s: 108, close: "branch:4-14"}
  - {at_s: 114, transfer: "breaker:branch:4-5:1:from"}
  - {at_s: 120, close: "branch:4-5"}
  - {at_s: 126, transfer: "breaker:branch:3-4:1:to"}
  - {at_s: 132, close: "branch:3-4"}
  - {at_s: 138, transfer: "breaker:shunt:4:1"}
  - {at_s: 144, close: "shunt:4"}
  - {at_s: 150, close: "load:4"}
  - {at_s: 156, set_point: "gen:16", p_mw: 150}
  - {at_s: 220, set_point: "gen:16", p_mw: 0}
