"""The grid model, its file readers and the bundled grids."""
