source: Cruz González, 2020, from PSS/E, which stopped at up to 1 MVA of mismatch
function: screen
arguments: {case: ieee14, method: ac, rating: a, detail: true, con: ieee14.con, mon: ieee14.mon, sub: ieee14.sub}
checks:
- at: contingencies/BUS1-BUS5/violations/*/value
  within: 0.3
  expected: {'branch:1-2:1': 168.35, 'branch:2-4:1': 119.22, 'branch:2-5:1': 111.42}
- at: contingencies/BUS1-BUS5/vm_pu/*
  within: 0.0003
  expected: {'bus:2': 1.0358}
- at: contingencies/*/max_loading_pct
  within: 0.3
  expected: {BUS3-BUS4: 114.5, BUS6-BUS13: 111.14}
- at: contingencies/BUS1-BUS2/unmonitored_overloads/*/value
  within: 0.5
  expected: {'branch:1-2:2': 193}
