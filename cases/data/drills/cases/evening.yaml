format: 1
title: New England at dusk, with two units out
base: new-england
start_hour: 18.5
generators:
  gen:30:1: {p_mw: 300}
  gen:32:1: {p_mw: 640}
  gen:33:1: {p_mw: 580}
  gen:33:2: {p_mw: 25}
  gen:34:1: {p_mw: 490}
  gen:34:2: {p_mw: 20}
  gen:35:1: {p_mw: 690}
  gen:36:1: {in_service: false, start_s: 7200}
  gen:36:2: {p_mw: 20}
  gen:38:1: {p_mw: 720}
  gen:39:1: {p_mw: 650}
  gen:39:2: {in_service: false, start_s: 7200}
  gen:30:2: {p_mw: 290}
  gen:37:1: {p_mw: 410}
  gen:8:1: {auto_start: false}
  gen:27:1: {auto_start: false}
  gen:4:1: {auto_start: false}
  gen:15:1: {auto_start: false}
