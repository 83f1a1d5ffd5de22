"""What a file may hold. Each limit is well above real use; docs/file-formats.md lists them."""

MB = 1_000_000

TEXT_BYTES = 8_000 * MB
LINE_BYTES = 4 * MB
DOCUMENT_BYTES = 200 * MB  # JSON and XML are held in memory whole
WORKBOOK_BYTES = 500 * MB  # unpacked
WORKBOOK_EXPANSION = 200
WORKBOOK_PARTS = 1_000
SHEET_ROWS = 1_048_576
SHEET_CELLS = 20_000_000
NESTING = 32

TITLE_ROWS = 50
COLUMNS = 100_000
VALUES = 150_000_000
DISTINCT_TEXTS = 2_000_000  # different times, or ids, in one column
REPEATED_PRICES = 1_000_000  # positions that a document omits, to be filled in
RECORDS = 200_000  # rows of consumers, charges or totals

WH_PER_INTERVAL = 100_000 * 1_000_000
EUR_PER_MWH = 100_000
DKK_PER_MWH = 800_000
