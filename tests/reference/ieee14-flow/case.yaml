source: Cruz González, 2020, from PSS/E
function: power_flow
arguments: {case: ieee14}
checks:
- at: generators/gen:1:1/*
  within: 0.051
  expected: {p_mw: 232.4, q_mvar: -16.5}
- at: branches/*/loading_pct
  within: 0.05
  expected: {'branch:1-2:1': 110.6, 'branch:1-2:2': 110.6}
