"""This application's compiled inner loops. Each is tested against a readable solver."""
