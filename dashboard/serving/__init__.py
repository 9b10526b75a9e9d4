"""Who may connect, and how frames reach their browsers."""
