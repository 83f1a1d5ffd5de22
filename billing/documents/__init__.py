"""What goes out: PDF, XML, workbook and mail."""
