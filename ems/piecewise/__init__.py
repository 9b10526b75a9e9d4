"""Linear programmes whose costs are stated as they are thought of: in pieces, each dearer than the last."""
