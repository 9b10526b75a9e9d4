source: Porras Saldaña, 2026
function: screen
arguments: {case: wscc9, method: ac}
checks:
- at: contingencies/*/opi
  within: 0.001
  expected: {'branch:4-5:1': 3.9345, 'branch:4-6:1': 4.0075, 'branch:5-7:1': 7.9382, 'branch:6-9:1': 4.749, 'branch:7-8:1': 5.875,
    'branch:8-9:1': 3.6673, 'gen:1:1': null, 'gen:2:1': 4.9487, 'gen:3:1': 3.7592, 'load:5:1': 3.5238, 'load:6:1': 3.1001,
    'load:8:1': 4.1037}
- at: contingencies/*/delta_f_hz
  within: 0.001
  expected: {'branch:4-5:1': null, 'branch:4-6:1': null, 'branch:5-7:1': null, 'branch:6-9:1': null, 'branch:7-8:1': null,
    'branch:8-9:1': null, 'gen:1:1': null, 'gen:2:1': null, 'gen:3:1': null, 'load:5:1': null, 'load:6:1': null, 'load:8:1': null}
- at: contingencies/*/status
  within: 0
  expected: {'branch:4-5:1': solved, 'branch:4-6:1': solved, 'branch:5-7:1': solved, 'branch:6-9:1': solved, 'branch:7-8:1': solved,
    'branch:8-9:1': solved, 'gen:1:1': not_applicable, 'gen:2:1': solved, 'gen:3:1': solved, 'load:5:1': solved, 'load:6:1': solved,
    'load:8:1': solved}
