"""CGMES, UCTE-DEF and XIIDM files, read through pypowsybl."""
