"""Between a draft and its approval: what to look at, sending it back, and who may approve it."""
