"""Tables from CSV and xlsx files: cells, numbers, times and column headings."""
