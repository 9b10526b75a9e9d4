"""The frames that keep each open page up to date."""
