"""Work that nobody starts: daily jobs, the inbox, and the handlers of events."""
