source: The published state with reactive limits, recomputed with an independent solver
function: power_flow
arguments: {case: ieee118}
checks:
- at: buses/*/vm_pu
  within: 5.0e-05
  expected: {'bus:1': 0.955, 'bus:92': 0.9923}
- at: buses/*/va_deg
  within: 0.0005
  expected: {'bus:1': 10.982, 'bus:92': 33.854}
