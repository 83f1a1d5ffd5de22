"""Planning, numbering and rendering documents. Only this takes a document number."""
