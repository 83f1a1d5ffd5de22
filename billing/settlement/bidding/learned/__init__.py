"""The `learned` strategy: a small regression for each consumer and plant, refitted daily."""
