format: 1
title: IEEE 39-bus system, for validation
base: ieee39.m
# Inertia, capacities and contracts are those of Foix Sanchez (2022). Governor, voltage-regulator and load parameters
# are calibrated, as one set, against that thesis's frequency table: see docs/validation.md.
generators:
  all: {droop_pu: 0.2, servo_s: 0.5, turbine_s: 2.5, fast_share: 0, voltage_droop_pu: 0.05}
  gen:30:
    {kind: hydro, inertia_s: 4.9412, droop_pu: 0.04, servo_s: 0.05, transient_droop_pu: 0.2, reset_s: 10, water_s: 0.75,
     black_start: true, start_s: 120}
  gen:31: {inertia_s: 5.0924}
  gen:32: {inertia_s: 5.2647}
  gen:33: {inertia_s: 4.2059}
  gen:34: {inertia_s: 5.0980}
  gen:35: {inertia_s: 5.1176}
  gen:36: {inertia_s: 4.4370}
  gen:37: {inertia_s: 4.0840}
  gen:38: {inertia_s: 4.0588}
  gen:39: {name: Interconnection, inertia_s: 5.8824, droop_pu: 0, on_agc: false}
loads:
  all: {frequency_gain: 0, p_impedance_share: 1, q_impedance_share: 1}
  load:3: {price_usd_per_mwh: 20}
  load:4: {price_usd_per_mwh: 30}
  load:7: {price_usd_per_mwh: 25}
  load:8: {price_usd_per_mwh: 40}
  load:12: {price_usd_per_mwh: 35}
  load:15: {price_usd_per_mwh: 30}
  load:16: {price_usd_per_mwh: 22}
  load:18: {price_usd_per_mwh: 16}
  load:20: {price_usd_per_mwh: 33}
  load:21: {price_usd_per_mwh: 26}
  load:23: {price_usd_per_mwh: 30}
  load:24: {price_usd_per_mwh: 35}
  load:25: {price_usd_per_mwh: 42}
  load:26: {price_usd_per_mwh: 28}
  load:27: {price_usd_per_mwh: 31}
  load:28: {price_usd_per_mwh: 46}
  load:29: {price_usd_per_mwh: 50}
  load:31: {price_usd_per_mwh: 24}
  load:39: {price_usd_per_mwh: 1000}
layout:
  1: [1, 14, 22]
  2: [12, 33, 11]
  3: [24, 42, 22]
  4: [26, 45, 33]
  5: [17, 30, 44]
  6: [24, 39, 55]
  7: [11, 26, 66]
  8: [3, 20, 55]
  9: [1, 13, 44]
  10: [51, 62, 66]
  11: [36, 54, 77]
  12: [39, 48, 66]
  13: [42, 54, 55]
  14: [42, 58, 44]
  15: [56, 67, 55]
  16: [64, 90, 44]
  17: [54, 68, 33]
  18: [49, 60, 22]
  19: [71, 85, 55]
  20: [66, 78, 66]
  21: [88, 101, 55]
  22: [99, 115, 66]
  23: [97, 116, 44]
  24: [84, 100, 33]
  25: [39, 54, 11]
  26: [62, 81, 11]
  27: [64, 76, 22]
  28: [79, 96, 22]
  29: [94, 115, 11]
  30: [19, 33, 0]
  31: [22, 33, 77]
  32: [57, 67, 77]
  33: [82, 94, 66]
  34: [71, 83, 77]
  35: [102, 113, 77]
  36: [104, 117, 33]
  37: [39, 51, 0]
  38: [103, 115, 0]
  39: [1, 20, 33]
