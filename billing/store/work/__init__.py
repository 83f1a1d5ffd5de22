"""Events, and the queue of work that follows from them. It runs none of that work."""
