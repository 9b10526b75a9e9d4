format: 1
title: New England, with fast gas turbines that the operator starts
base: new-england
generators:
  gen:8:1: {auto_start: false, start_s: 120, ramp_pct_per_min: 40}
  gen:27:1: {auto_start: false, start_s: 120, ramp_pct_per_min: 40}
  gen:4:1: {auto_start: false, start_s: 120, ramp_pct_per_min: 40}
  gen:15:1: {auto_start: false, start_s: 120, ramp_pct_per_min: 40}
