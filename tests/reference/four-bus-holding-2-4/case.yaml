source: Zárate Valdez, 2013
function: power_flow
arguments:
  case: four-bus
  hold: ['branch:2-4:1=120']
checks:
- at: branches/*/p_from_mw
  within: 0.005
  expected: {'branch:1-2:1': -38.441, 'branch:1-3:1': 38.415, 'branch:2-3:1': 75.864, 'branch:2-4:1': 120, 'branch:3-4:1': -17.72}
- at: holds/0/*
  within: 0
  expected: {status: held}
