"""What comes in: files and services, each read as a `Batch`. It knows no database."""
