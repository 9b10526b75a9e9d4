format: 1
title: WSCC 9-bus system with solar at bus 3
base: wscc9
start_hour: 12.5
generators:
  gen:3: {kind: solar, damping_pu: 0, available_mw: 270, servo_s: 0.1}
