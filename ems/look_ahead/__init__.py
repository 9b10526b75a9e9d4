"""The next hour: a forecast, the dispatch that each sample of it would bring, and how secure that would be."""
