# Every key of format 1. Later versions of Gridroom must go on reading this file as it is.
format: 1
title: Vallée, ready to run
base: valley.raw
dyr: valley.dyr
costs: dispatch
frequency_hz: 50
start_hour: 7.5
areas: {2: Lowlands}
rules: {alert_hz: 0.05}
add: [gen:5]
buses:
  all: {v_min_pu: 0.92}
  bus:5: {name: "<b>Works</b>"}
branches:
  branch:3-1: {rating_b_mva: 230}
generators:
  gen:5: {kind: battery, p_min_mw: -10, p_max_mw: 10, energy_mwh: 20, regulates: false}
  gen:2:H: {inertia_s: 3.5, black_start: true}
loads:
  load:3: {price_usd_per_mwh: 45, contract_pct: 40}
shunts:
  shunt:4:2: {delay_s: 15}
double_busbars:
  bus:3: [branch:2-3, load:3]
interfaces:
  Into town: {branches: [branch:1-3, branch:3-2], limit_mw: 150}
schemes:
  Ridge runback:
    when: [{open: branch:1-3}, {point: branch:2-3/loading_pct, above: 90}]
    delay_s: 0.5
    trip: [gen:6:W]
layout:
  1: [2, 12, 4]
  2: [20, 30, 4]
