format: 1
title: WSCC 9-bus system
base: wscc9.m
generators:
  all: {rating_mw: 100, droop_pu: 0.06, damping_pu: 0.1, valve_pu_per_s: 0.5, ramp_pct_per_min: 15}
  gen:1: {inertia_s: 23.64, black_start: true}
  gen:2: {inertia_s: 6.4}
  gen:3: {inertia_s: 3.01}
loads:
  all: {frequency_gain: 0}
layout:
  2: [1, 9, 8]
  7: [7, 21, 16]
  8: [19, 37, 8]
  9: [35, 49, 16]
  3: [47, 55, 8]
  5: [9, 22, 24]
  6: [34, 47, 24]
  4: [20, 36, 32]
  1: [24, 32, 40]
