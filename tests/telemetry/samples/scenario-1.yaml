format: 1
case: wscc9
seed: 7
duration_s: 10
settings:
  profile: flat
  noise: true
  agc: false
  protection: true
  shedding: {mode: advise, partial: true, score: cost}
drill:
  title: A sample of format 1
  briefing: Hold the frequency.
  objectives: [{text: End above 59 Hz, measure: frequency_hz, above: 59}]
events:
  - {at_s: 1, trip: "gen:3"}
  - {at_s: 2, meter_bias: "branch:4-5/p_from_mw", by: 50}
  - {when: {open: "gen:3"}, after_s: 4, rtu_fail: "bus:8"}
solution:
  - {at_s: 4, shed: "load:5", p_mw: 30}
