"""Where the parts of a station go, from its graph alone. The units are those of a one-line, with y downwards.

`bays` cuts the graph at its bars. `rows` puts the bars in rows, and the bays in order along them. `levels` and `stems`
shape each bay, and `sheet` sets them side by side. Every node is a level wire and every switch is in an upright one,
but for those between two sections of a row. Any graph can be drawn so, if wires may cross.
"""
