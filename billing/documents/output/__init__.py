"""File formats: PDF, SVG, XLSX and CSV, and the processes that print. Knows no bill."""
