"""What the API needs besides the use cases that it shares: tokens, operations and paged lists."""
