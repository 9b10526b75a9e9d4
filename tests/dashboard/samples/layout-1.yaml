format: 1
layout:
  5: [4, 19, 29]
