source: Zárate Valdez, 2013
function: power_flow
arguments:
  case: four-bus
  hold: ['branch:3-4:1=-15']
checks:
- at: branches/*/p_from_mw
  within: 0.005
  expected: {'branch:1-2:1': -39.336, 'branch:1-3:1': 39.475, 'branch:2-3:1': 77.702, 'branch:2-4:1': 117.245, 'branch:3-4:1': -15}
- at: holds/0/*
  within: 0
  expected: {status: held}
