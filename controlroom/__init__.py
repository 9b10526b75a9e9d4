"""What people do with a simulation: rooms, training, recordings and studies."""
