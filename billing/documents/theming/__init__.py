"""Templates, phrases and the logo: a workspace's own over the built-in ones. Knows no bill."""
