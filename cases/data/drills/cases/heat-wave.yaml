format: 1
title: New England in a heat wave, short of reactive power in the West
base: manual-peakers.yaml
generators:
  gen:31:1: {q_max_mvar: 340}
  gen:32:1: {q_max_mvar: 260}
loads:
  # Air conditioners: a poor power factor, and the same power at any voltage.
  load:4: {q_mvar: 320, p_current_share: 0, p_impedance_share: 0, q_impedance_share: 0}
  load:7: {q_mvar: 160, p_current_share: 0, p_impedance_share: 0, q_impedance_share: 0}
  load:8: {q_mvar: 330, p_current_share: 0, p_impedance_share: 0, q_impedance_share: 0}
shunts:
  shunt:4: {b_mvar: 200}
  shunt:7: {b_mvar: 200}
