"""Study mode: what if, what should I do, and which control matters."""
