format: 1
title: New England, with Haddam on a fixed output
base: new-england
generators:
  gen:30:1: {p_mw: 237}
  gen:32:1: {p_mw: 440, on_agc: false}
