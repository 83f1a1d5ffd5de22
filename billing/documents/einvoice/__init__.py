"""An invoice or credit note as Peppol XML. Made from the document alone."""
