format: 1
case: cases/manual-peakers.yaml
seed: 13
duration_s: 480
events:
  - {at_s: 20, fault: "branch:5-8", permanent: true}
  - {at_s: 32, sender: Agawam substation,
     message: A burnt pole has dropped line 5-8. It will be out for the rest of the day.}
  - {at_s: 150, message: The brush fire has turned towards line 6-7., sender: Fire service}
  - {at_s: 360, fault: "branch:6-7", permanent: true}
drill:
  title: Clear the alert before the outage
  level: easy
  briefing: >-
    A brush fire is burning west of Granby, near the lines that feed Bristol and Canton. The system is secure for now.
    If it goes into alert, find the outage that you could not stand and prepare for it while there is time. The gas
    turbines start only on your order, and take two minutes.
  objectives:
    - {text: Keep every branch within its emergency rating (115%), measure: max_loading_pct, below: 115, when: always,
       weight: 2}
    - {text: Clear the alert before the next outage, measure: insecure_outages, below: 1, when: once, from_s: 40,
       until_s: 358}
    - {text: Keep every customer on, measure: unserved_mw, below: 1, when: always}
  hints:
    - Open the contingency list. Its first row names the outage to fear and the branch that it would overload.
    - Power made at Bristol does not have to be carried to Bristol.
    - A gas turbine on AGC stays at its least output, because it is dear. Give it a set point.
  par: {abnormal_s: 200, frequency_error_hz_s: 11, acknowledge_s: 15, act_s: 30}
solution:
  - {at_s: 36, start: "gen:8"}
  - {at_s: 164, set_point: "gen:8", p_mw: 290}
