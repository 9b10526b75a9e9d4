source: >-
  Foix Sánchez, 2022: merit-list shedding on the 39-bus system. The costs, and the frequency error with no shedding, are
  the published ones. `off_at_end` is the thesis's list of loads, less load 16, which it also uses for partial shedding
  after the trip.
duration_s: 90
within: {cost_share: 0.15, frequency_error_share: 0.2}
# What every row must reach, and what those with partial loads must reach too.
lowest_hz: 59.85
partial: {final_within_hz: 0.02, frequency_error_below_hz_s: 2}
no_shedding: {event: {trip: 'gen:31'}, frequency_error_hz_s: 88.95}
rows:
- event: {trip: 'gen:31'}
  shedding: {partial: true, score: cost}
  cost_usd: 222.0
  off_at_end: ['load:3:1', 'load:18:1']
- event: {trip: 'gen:31'}
  shedding: {partial: true, score: frequency}
  cost_usd: 225.7
  off_at_end: ['load:3:1', 'load:18:1']
- event: {trip: 'gen:31'}
  shedding: {partial: true, score: voltage}
  cost_usd: 264.6
  off_at_end: ['load:3:1', 'load:7:1', 'load:18:1', 'load:31:1']
- event: {trip: 'gen:31'}
  shedding: {partial: false, score: frequency}
  cost_usd: 233.0
  off_at_end: ['load:3:1', 'load:12:1', 'load:18:1', 'load:31:1']
- event: {load_step: 'load:39', p_mw: 200}
  shedding: {partial: true, score: cost}
  cost_usd: 79.5
  off_at_end: ['load:3:1', 'load:18:1']
