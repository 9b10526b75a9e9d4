source: Zárate Valdez, 2013
function: power_flow
arguments: {case: four-bus}
checks:
- at: buses/*/vm_pu
  within: 1.0e-05
  expected: {'bus:1': 1, 'bus:2': 1, 'bus:3': 0.979502, 'bus:4': 0.974931}
- at: branches/*/p_from_mw
  within: 0.005
  expected: {'branch:1-2:1': -40.624, 'branch:1-3:1': 40.624, 'branch:2-3:1': 80.191, 'branch:2-4:1': 113.436, 'branch:3-4:1': -11.414}
- at: '*'
  within: 0.005
  expected: {losses_mw: 4.7708}
