"""What the screens share: widgets, table rows, figures and lists to choose from."""
