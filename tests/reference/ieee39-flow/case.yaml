source: Foix Sánchez, 2022
function: power_flow
arguments: {case: ieee39}
checks:
- at: generators/gen:31:1/*
  within: 0.051
  expected: {p_mw: 520.8, q_mvar: 198.3}
