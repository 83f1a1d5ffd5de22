"""What other programs need: tokens, the answers to their requests, and webhooks."""
