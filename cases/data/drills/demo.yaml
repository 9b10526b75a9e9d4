format: 1
case: new-england
seed: 1
duration_s: 300
events:
  - {at_s: 50, fault: "branch:4-14", permanent: true}
  - {at_s: 88, acknowledge: all}
  - {at_s: 110, fault: "branch:4-5", permanent: true}
  - {at_s: 124, set_point: "gen:32", p_mw: 420}
  - {at_s: 138, acknowledge: all}
  - {at_s: 148, shed: "load:4", p_mw: 130}
  - {at_s: 158, shed: "load:4", p_mw: 160}
  - {at_s: 190, repair: all}
  - {at_s: 190, message: Both lines into Ludlow are clear. You may close them., sender: Line crew}
  - {at_s: 200, close: "branch:4-5"}
  - {at_s: 208, close: "branch:4-14"}
  - {at_s: 216, agc: "gen:32"}
  - {at_s: 222, restore: "load:4", p_mw: 140}
  - {at_s: 236, restore: "load:4", p_mw: 110}
  - {at_s: 256, restore: "load:4"}
  - {at_s: 266, acknowledge: all}
drill:
  title: A five-minute tour
  level: demo
  briefing: >-
    Watch the control room lose two lines, shed load to save a third, and recover. The tour plays itself, and captions
    say where to look. Click anything you like on the way.
  guide:
    - at_s: 0
      text: >-
        This is New England at four in the afternoon. The state is NORMAL: every limit holds, and would still hold
        after any single outage.
    - at_s: 16
      text: >-
        On the diagram, bars are substations and the lines between them carry the power. Find Ludlow, left of the
        centre: it draws 445 MW over three lines.
    - at_s: 34
      text: >-
        Look at the frequency. It stays near 60 Hz because generation control matches the units to the load every two
        seconds.
    - at_s: 50
      text: >-
        A fault has tripped line 4-14 into Ludlow. It recloses once, meets the fault again and locks out. Watch the
        alarms arrive.
    - at_s: 68
      text: >-
        The state is ALERT. Nothing is overloaded, but one more outage would be too many. The contingency list shows
        which: line 4-5.
    - at_s: 90
      text: >-
        The operator has acknowledged the alarms. An alert is the time to act, by starting the gas turbine at Ludlow,
        say. This operator waits.
    - at_s: 110
      text: >-
        Line 4-5 has tripped too. EMERGENCY: Ludlow now hangs on line 3-4, which is far over its rating.
    - at_s: 128
      text: Read the overload alarm. It counts down to the moment when the relay trips the line and the town goes dark.
    - at_s: 146
      text: The operator has turned Haddam down, and now sheds load at Ludlow. Watch line 3-4 unload with each step.
    - at_s: 176
      text: >-
        RESTORATION: the limits hold again, but customers are off. Frequency rose when the load went, and the units
        are backing down.
    - at_s: 196
      text: The crew has cleared both lines. The operator closes them, one at a time, across the synchronism check.
    - at_s: 222
      text: The load comes back in blocks. Each makes a small dip in frequency, which the units make up.
    - at_s: 262
      text: >-
        Everyone is back on and the state returns to NORMAL. Now take the desk yourself: the drill "Loss of the
        largest unit" is a good first one.
