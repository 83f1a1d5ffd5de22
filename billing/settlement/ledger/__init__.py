"""The stored records, revisions and documents, and what differs between them. Prices nothing."""
