format: 1
title: New England, with Carver and Somerset on fixed outputs
base: new-england
generators:
  gen:33:1: {on_agc: false}
  gen:34:1: {on_agc: false}
