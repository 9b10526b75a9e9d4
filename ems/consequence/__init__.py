"""What a command would do, worked out on the estimate before it is sent."""
