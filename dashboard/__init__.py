"""The Dash application, its one-line drawings and the HTTP routes. No physics."""
