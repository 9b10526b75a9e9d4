"""What passes between the EMS and the world: scans come in, and commands go out."""
