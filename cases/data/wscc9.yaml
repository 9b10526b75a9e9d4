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
  2: [1, 10, 10]
  7: [8, 24, 19]
  8: [22, 43, 10]
  9: [40, 56, 19]
  3: [54, 63, 10]
  5: [10, 25, 29]
  6: [39, 54, 29]
  4: [23, 41, 38]
  1: [28, 37, 48]
