source: Porras Saldaña, 2026
function: screen
arguments: {case: wscc9, method: linear}
checks:
- at: contingencies/*/opi
  within: 0.001
  expected: {'branch:4-5:1': 3.8389, 'branch:4-6:1': 3.9386, 'branch:5-7:1': 8.0427, 'branch:6-9:1': 4.8153, 'branch:7-8:1': 6.0667,
    'branch:8-9:1': 3.6715, 'gen:1:1': null, 'gen:2:1': 4.9734, 'gen:3:1': 3.757, 'load:5:1': 3.5177, 'load:6:1': 3.1005,
    'load:8:1': 4.2708}
- at: contingencies/*/delta_f_hz
  within: 0.001
  expected: {'branch:4-5:1': null, 'branch:4-6:1': null, 'branch:5-7:1': null, 'branch:6-9:1': null, 'branch:7-8:1': null,
    'branch:8-9:1': null, 'gen:1:1': null, 'gen:2:1': null, 'gen:3:1': null, 'load:5:1': null, 'load:6:1': null, 'load:8:1': null}
- at: contingencies/*/status
  within: 0
  expected: {'branch:4-5:1': solved, 'branch:4-6:1': solved, 'branch:5-7:1': solved, 'branch:6-9:1': solved, 'branch:7-8:1': solved,
    'branch:8-9:1': solved, 'gen:1:1': not_applicable, 'gen:2:1': solved, 'gen:3:1': solved, 'load:5:1': solved, 'load:6:1': solved,
    'load:8:1': solved}
