"""The long-term model of the field: one frequency for each island, over an AC power flow."""
