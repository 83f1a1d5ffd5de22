"""One reader of tables under every format: text or workbook in, checked columns out."""
