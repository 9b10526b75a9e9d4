source: Porras Saldaña, 2026. The values for units and loads are recomputed from that thesis's equations.
function: screen
arguments: {case: wscc9-pv, renewables_share: true}
checks:
- at: contingencies/*/opi
  within: 0.001
  expected: {'branch:4-5:1': 3.8389, 'branch:4-6:1': 3.9386, 'branch:5-7:1': 8.0428, 'branch:6-9:1': 4.8153, 'branch:7-8:1': 6.0668,
    'branch:8-9:1': 3.6716, 'gen:1:1': 4.8445, 'gen:2:1': 5.0567, 'gen:3:1': 4.2151, 'load:5:1': 1.9259, 'load:6:1': 2.0478,
    'load:8:1': 2.4018}
- at: contingencies/*/delta_f_hz
  within: 0.001
  expected: {'branch:4-5:1': 0.0, 'branch:4-6:1': 0.0, 'branch:5-7:1': 0.0, 'branch:6-9:1': 0.0, 'branch:7-8:1': 0.0, 'branch:8-9:1': 0.0,
    'gen:1:1': -1.2857, 'gen:2:1': -2.9252, 'gen:3:1': -1.5209, 'load:5:1': 1.494, 'load:6:1': 1.0757, 'load:8:1': 1.1952}
- at: contingencies/*/status
  within: 0
  expected: {'branch:4-5:1': solved, 'branch:4-6:1': solved, 'branch:5-7:1': solved, 'branch:6-9:1': solved, 'branch:7-8:1': solved,
    'branch:8-9:1': solved, 'gen:1:1': solved, 'gen:2:1': solved, 'gen:3:1': solved, 'load:5:1': solved, 'load:6:1': solved,
    'load:8:1': solved}
