source: Porras Saldaña, 2026
function: power_flow
arguments: {case: wscc9}
checks:
- at: generators/gen:1:1/*
  within: 0.001
  expected: {p_mw: 71.641, q_mvar: 27.046}
