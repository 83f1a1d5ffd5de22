"""Mailing issued documents. It changes their delivery state and nothing else."""
