format: 1
title: New England, with Haddam able to make a hot restart
base: manual-peakers.yaml
generators:
  gen:32:1: {start_s: 240}
