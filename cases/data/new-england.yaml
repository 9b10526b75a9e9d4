format: 1
title: New England, 39 buses
base: new_england.m
# Only the impedances and the pattern of load are the IEEE 39-bus system's. Everything here is invented.
start_hour: 16
areas: {1: West, 2: East}
add: [shunt:4, shunt:7, shunt:15, shunt:21, shunt:9, shunt:26, shunt:28]
buses:
  all: {v_min_pu: 0.92, v_max_pu: 1.09}
  bus:1: {name: Adams}
  bus:2: {name: Deerfield}
  bus:3: {name: Amherst}
  bus:4: {name: Ludlow}
  bus:5: {name: Agawam}
  bus:6: {name: Granby}
  bus:7: {name: Canton}
  bus:8: {name: Bristol}
  bus:9: {name: Kent}
  bus:10: {name: Berlin}
  bus:11: {name: Avon}
  bus:12: {name: Bolton}
  bus:13: {name: Vernon}
  bus:14: {name: Oxford}
  bus:15: {name: Sutton}
  bus:16: {name: Millbury}
  bus:17: {name: Clinton}
  bus:18: {name: Barre}
  bus:19: {name: Foxboro}
  bus:20: {name: Taunton}
  bus:21: {name: Natick}
  bus:22: {name: Quincy}
  bus:23: {name: Salem}
  bus:24: {name: Lowell}
  bus:25: {name: Keene}
  bus:26: {name: Nashua}
  bus:27: {name: Groton}
  bus:28: {name: Derry}
  bus:29: {name: Exeter}
  bus:30: {name: Rowe}
  bus:31: {name: Milford}
  bus:32: {name: Haddam}
  bus:33: {name: Carver}
  bus:34: {name: Somerset}
  bus:35: {name: Weymouth}
  bus:36: {name: Rockport}
  bus:37: {name: Lempster}
  bus:38: {name: Hampton}
  bus:39: {name: Salisbury}
branches:
  branch:14-15: {tcsc_min_x_pu: 0.0065, tcsc_max_x_pu: 0.0434}
  branch:12-11: {tap_step: 0.00625, tap_holds_from: true, v_low_pu: 0.99, v_high_pu: 1.04}
  branch:12-13: {tap_step: 0.00625, tap_holds_from: true, v_low_pu: 0.99, v_high_pu: 1.04}
generators:
  all: {droop_pu: 0.05, deadband_hz: 0.017, voltage_droop_pu: 0.04, reserve_pct: 15}
  gen:30:1: {name: Rowe Hydro, kind: hydro, inertia_s: 4.5, cost_usd_per_mwh: 24, black_start: true, start_s: 60,
    ramp_pct_per_min: 25, cost_rise_usd_per_mwh: 30}
  gen:30:2: {name: Rowe Wind, kind: wind, servo_s: 0.1}
  gen:31:1: {name: Milford, kind: steam, inertia_s: 6, cost_usd_per_mwh: 24, ramp_pct_per_min: 3, start_s: 1800}
  gen:32:1: {name: Haddam, kind: gas, inertia_s: 6.5, cost_usd_per_mwh: 28, turbine_s: 0.8, ramp_pct_per_min: 8}
  gen:33:1: {name: Carver CC, kind: gas, inertia_s: 6.5, cost_usd_per_mwh: 30, turbine_s: 0.8, ramp_pct_per_min: 8}
  gen:33:2: {name: Carver Solar, kind: solar, servo_s: 0.1}
  gen:34:1: {name: Somerset CC, kind: gas, inertia_s: 6.5, cost_usd_per_mwh: 31, turbine_s: 0.8, ramp_pct_per_min: 8}
  gen:34:2: {name: Somerset Solar, kind: solar, servo_s: 0.1}
  gen:35:1: {name: Weymouth, kind: steam, inertia_s: 6, cost_usd_per_mwh: 27, ramp_pct_per_min: 3, start_s: 1800}
  gen:36:1: {name: Rockport CC, kind: gas, inertia_s: 6.5, cost_usd_per_mwh: 32, turbine_s: 0.8, ramp_pct_per_min: 8}
  gen:36:2: {name: Rockport Solar, kind: solar, servo_s: 0.1}
  gen:37:1: {name: Lempster Wind, kind: wind, servo_s: 0.1}
  gen:38:1: {name: Hampton, kind: steam, inertia_s: 6, cost_usd_per_mwh: 9, ramp_pct_per_min: 3, start_s: 1800,
    reserve_pct: 15}
  gen:39:1: {name: Salisbury 1, kind: steam, inertia_s: 6, cost_usd_per_mwh: 25, ramp_pct_per_min: 3, start_s: 1800}
  gen:39:2: {name: Salisbury 2, kind: steam, inertia_s: 6, cost_usd_per_mwh: 26, ramp_pct_per_min: 3, start_s: 1800}
  gen:16:1: {name: Millbury Battery, kind: battery, servo_s: 0.1, energy_mwh: 600, charge_pct: 70, on_agc: false,
    regulates: false, ramp_pct_per_min: 200, droop_pu: 0.005}
  gen:8:1: {name: Bristol GT, kind: gas, inertia_s: 5, cost_usd_per_mwh: 60, turbine_s: 0.8, start_s: 300,
    auto_start: true, ramp_pct_per_min: 20}
  gen:27:1: {name: Groton GT, kind: gas, inertia_s: 5, cost_usd_per_mwh: 62, turbine_s: 0.8, start_s: 300,
    auto_start: true, ramp_pct_per_min: 20, black_start: true}
  gen:4:1: {name: Ludlow GT, kind: gas, inertia_s: 5, cost_usd_per_mwh: 64, turbine_s: 0.8, start_s: 300,
    auto_start: true, ramp_pct_per_min: 20}
  gen:15:1: {name: Sutton GT, kind: gas, inertia_s: 5, cost_usd_per_mwh: 66, turbine_s: 0.8, start_s: 300,
    auto_start: true, ramp_pct_per_min: 20}
loads:
  all: {p_current_share: 0.4, p_impedance_share: 0.2, q_impedance_share: 0.8, frequency_gain: 1.5}
  load:1: {name: Adams load}
  load:3: {name: Amherst load, price_usd_per_mwh: 200, contract_pct: 40, longest_off_s: 1800}
  load:4: {name: Ludlow load, price_usd_per_mwh: 300, contract_pct: 25, longest_off_s: 3600}
  load:6: {name: Granby load}
  load:7: {name: Canton load, price_usd_per_mwh: 250, contract_pct: 40, longest_off_s: 1800}
  load:8: {name: Bristol load, price_usd_per_mwh: 400, contract_pct: 25, longest_off_s: 3600}
  load:9: {name: Kent load}
  load:12: {name: Bolton load}
  load:15: {name: Sutton load, price_usd_per_mwh: 300, contract_pct: 30, longest_off_s: 1800}
  load:16: {name: Millbury load, price_usd_per_mwh: 220, contract_pct: 40, longest_off_s: 3600}
  load:18: {name: Barre load, price_usd_per_mwh: 160, contract_pct: 60, longest_off_s: 3600}
  load:20: {name: Taunton load, price_usd_per_mwh: 330, contract_pct: 25, longest_off_s: 3600}
  load:21: {name: Natick load, price_usd_per_mwh: 260, contract_pct: 35, longest_off_s: 1800}
  load:23: {name: Salem load, price_usd_per_mwh: 300, contract_pct: 30, longest_off_s: 1800}
  load:24: {name: Lowell load, price_usd_per_mwh: 350, contract_pct: 30, longest_off_s: 3600}
  load:25: {name: Keene load}
  load:26: {name: Nashua load, price_usd_per_mwh: 280, contract_pct: 40, longest_off_s: 3600}
  load:27: {name: Groton load, price_usd_per_mwh: 310, contract_pct: 30, longest_off_s: 1800}
  load:28: {name: Derry load}
  load:29: {name: Exeter load}
  load:39: {name: Salisbury load}
shunts:
  shunt:4: {name: Ludlow capacitor, b_mvar: 100, step_mvar: 50, b_max_mvar: 200, v_low_pu: 1.0, v_high_pu: 1.04}
  shunt:7: {name: Canton capacitor, b_mvar: 100, step_mvar: 50, b_max_mvar: 200, v_low_pu: 1.0, v_high_pu: 1.04}
  shunt:15: {name: Sutton capacitor, b_mvar: 100, step_mvar: 50, b_max_mvar: 150, v_low_pu: 1.0, v_high_pu: 1.05}
  shunt:21: {name: Natick capacitor, b_mvar: 80, in_service: false}
  shunt:9: {name: Kent reactor, b_mvar: -100}
  shunt:26: {name: Nashua reactor, b_mvar: -50, step_mvar: 50, b_min_mvar: -150, v_low_pu: 1.01, v_high_pu: 1.055}
  shunt:28: {name: Derry reactor, b_mvar: -60}
double_busbars:
  bus:4: [branch:4-14, load:4]
  bus:16: [branch:16-19:2, branch:16-21, branch:16-24, load:16]
  bus:26: [branch:26-27, branch:26-29]
stations:
  bus:6: {breaker_and_a_half: [[branch:5-6, branch:6-31], [branch:6-7, branch:6-11], [load:6]]}
  bus:13: {ring: [branch:10-13, branch:13-14, branch:12-13]}
schemes:
  Hampton rejection:
    when: [{open: "branch:28-29"}, {point: "branch:26-29/loading_pct", above: 115}]
    delay_s: 5
    trip: [gen:38]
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
  18: [50, 61, 22]
  19: [71, 85, 55]
  20: [66, 78, 66]
  21: [88, 101, 55]
  22: [99, 115, 66]
  23: [97, 116, 44]
  24: [84, 100, 33]
  25: [37, 54, 11]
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
  37: [39, 53, 0]
  38: [103, 115, 0]
  39: [1, 20, 33]
