"""The pages and forms. Each route states who may use it."""
