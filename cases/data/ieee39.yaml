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
  1: [1, 11, 23]
  2: [9, 28, 15]
  3: [19, 36, 23]
  4: [21, 38, 31]
  5: [13, 25, 39]
  6: [19, 33, 47]
  7: [9, 21, 55]
  8: [2, 15, 47]
  9: [1, 10, 39]
  10: [43, 52, 55]
  11: [30, 45, 63]
  12: [33, 40, 55]
  13: [36, 45, 47]
  14: [36, 50, 39]
  15: [48, 57, 47]
  16: [55, 76, 39]
  17: [45, 59, 31]
  18: [41, 51, 23]
  19: [61, 71, 47]
  20: [55, 66, 55]
  21: [74, 85, 47]
  22: [83, 96, 55]
  23: [83, 99, 39]
  24: [70, 85, 31]
  25: [33, 47, 15]
  26: [54, 70, 15]
  27: [55, 65, 23]
  28: [68, 83, 23]
  29: [81, 99, 15]
  30: [16, 26, 7]
  31: [17, 27, 63]
  32: [48, 57, 63]
  33: [69, 78, 55]
  34: [61, 71, 63]
  35: [84, 94, 63]
  36: [90, 100, 31]
  37: [33, 43, 7]
  38: [88, 98, 7]
  39: [1, 13, 31]
