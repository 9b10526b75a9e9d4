"""How the field reaches the EMS, and SCADA masters: RTUs, meters and protocols."""
