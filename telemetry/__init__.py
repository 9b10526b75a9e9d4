"""The simulated field, its SCADA feed, and the simulation that joins them to the EMS."""
