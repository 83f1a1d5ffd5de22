"""The consumers' portal, under /portal, with a cookie, a guard and pages of its own."""
