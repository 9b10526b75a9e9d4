format: 1
title: New England under a gale, with strong wind and little sun
base: manual-peakers.yaml
generators:
  gen:30:2: {p_mw: 310}
  gen:33:1: {p_mw: 470}
  gen:33:2: {p_mw: 60}
  gen:34:1: {p_mw: 280}
  gen:34:2: {p_mw: 45}
  gen:36:1: {p_mw: 200}
  gen:36:2: {p_mw: 50}
  gen:37:1: {p_mw: 400}
loads:
  load:4: {p_mw: 470}
  load:8: {p_mw: 510}
