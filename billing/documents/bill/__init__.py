"""An invoice or credit note as a PDF, and its interval file. Made from the document alone."""
