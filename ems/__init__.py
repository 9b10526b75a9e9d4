"""Network solvers and the control-centre applications. No clock, no files, no web."""
