"""Each consumer's invoice lines, from a pool. Knows nothing of what was billed before."""
