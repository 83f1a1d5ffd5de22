"""Bank statements: ISO 20022 camt, and the CSV exports of two Danish banks."""
