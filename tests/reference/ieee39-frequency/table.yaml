source: >-
  Foix Sánchez, 2022: results from PowerFactory, with full machine models and no AGC, relays or shedding. The parameters
  of ieee39 were fitted to these figures, so they hold a calibration and do not validate the model.
# A frequency may be off by a share of its deviation from 60 Hz, or by least_hz if that is more.
within: {deviation_share: 0.2, deviation_share_with_wind: 0.3, least_hz: 0.1, slope_share: 0.2}
# Each event is at 1 s, and the slope is the mean over the next 2 s. `with_wind` is for ieee39-wind.
rows:
- event: {trip: 'gen:31'}
  duration_s: 180
  slope_hz_per_s: -0.157
  without_wind: {lowest_hz: 58.56, final_hz: 59.31}
  with_wind: {lowest_hz: 57.96, final_hz: 59.13}
- event: {trip: 'gen:32'}
  duration_s: 180
  slope_hz_per_s: -0.206
  without_wind: {lowest_hz: 57.96, final_hz: 59.04}
  with_wind: {lowest_hz: 57.32, final_hz: 58.87}
- event: {trip: 'gen:34'}
  duration_s: 180
  slope_hz_per_s: -0.143
  without_wind: {lowest_hz: 58.83, final_hz: 59.36}
  with_wind: {lowest_hz: 58.43, final_hz: 59.27}
- event: {trip: 'gen:38'}
  duration_s: 180
  slope_hz_per_s: -0.274
  without_wind: {lowest_hz: 56.84, final_hz: 58.60}
  with_wind: {lowest_hz: 56.18, final_hz: 58.43}
- event: {trip: 'gen:30'}
  duration_s: 180
  slope_hz_per_s: -0.069
  without_wind: {lowest_hz: 59.45, final_hz: 59.45}
  # Reserve runs out here, and the thesis does not give its governors' limits.
  with_wind: {lowest_hz: 59.13, final_hz: 59.13, tested: false}
- event: {load_step: 'load:39', p_mw: 200}
  duration_s: 90
  without_wind: {lowest_hz: 59.65, final_hz: 59.76}
  with_wind: {lowest_hz: 59.56, final_hz: 59.72}
- event: {trip: 'load:3'}
  duration_s: 180
  slope_hz_per_s: 0.107
  # The thesis gives no lowest frequency. It only rises, so the test expects 60 Hz.
  without_wind: {final_hz: 60.39}
