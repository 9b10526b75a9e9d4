"""One-line diagrams: where things go, their SVG, and the values that bring them to life."""
