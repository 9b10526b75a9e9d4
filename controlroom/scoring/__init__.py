"""A drill's score, kept beside the simulation that it judges."""
