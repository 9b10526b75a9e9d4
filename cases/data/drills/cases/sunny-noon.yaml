format: 1
title: New England at noon, with few machines running
base: manual-peakers.yaml
start_hour: 12.5
generators:
  gen:16:1: {droop_pu: 0.05}  # the battery's fast response is out of service
  gen:30:1: {p_mw: 300}
  gen:30:2: {p_mw: 290}
  gen:32:1: {p_mw: 620}
  gen:33:1: {in_service: false}
  gen:33:2: {p_mw: 390}
  gen:34:1: {in_service: false}
  gen:34:2: {p_mw: 292}
  gen:35:1: {p_mw: 640}
  gen:36:1: {in_service: false}
  gen:36:2: {p_mw: 340}
  gen:37:1: {p_mw: 400}
  gen:38:1: {p_mw: 700}
  gen:39:1: {p_mw: 590}
  gen:39:2: {in_service: false}
loads:
  load:4: {p_mw: 380, q_mvar: 140}
  load:8: {p_mw: 400, q_mvar: 135}
  load:20: {p_mw: 440, q_mvar: 72}
  load:39: {p_mw: 620, q_mvar: 140}
