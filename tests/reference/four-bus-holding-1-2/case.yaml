source: Zárate Valdez, 2013
function: power_flow
arguments:
  case: four-bus
  hold: ['branch:1-2:1=-45']
checks:
- at: branches/*/p_from_mw
  within: 0.005
  expected: {'branch:1-2:1': -45, 'branch:1-3:1': 44.991, 'branch:2-3:1': 77.925, 'branch:2-4:1': 111.194, 'branch:3-4:1': -9.257}
- at: holds/0/*
  within: 0
  expected: {status: held}
