"""Finance's report, workbook and journal file. It lays figures out, and checks none."""
