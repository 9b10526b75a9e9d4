format: 1
title: IEEE 39-bus system with 28% wind, for validation
base: ieee39
# Wind replaces three units at the same MW. Each capacitor gives the Mvar that its unit gave.
add: [shunt:34, shunt:35, shunt:37]
generators:
  gen:34: {kind: wind, regulates: false, q_mvar: 0, servo_s: 0.1}
  gen:35: {kind: wind, regulates: false, q_mvar: 0, servo_s: 0.1}
  gen:37: {kind: wind, regulates: false, q_mvar: 0, servo_s: 0.1}
shunts:
  shunt:34: {b_mvar: 161.760}
  shunt:35: {b_mvar: 192.921}
  shunt:37: {b_mvar: 0.416}
