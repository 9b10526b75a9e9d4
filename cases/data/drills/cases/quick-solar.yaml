format: 1
title: New England, with solar plants that can reconnect in a minute
base: new-england
generators:
  gen:33:2: {start_s: 60}
  gen:34:2: {start_s: 60}
  gen:36:2: {start_s: 60}
