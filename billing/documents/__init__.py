"""What goes out: PDF, XML, workbook and mail, made from records. It knows no database."""
