"""Reports: a study as statistics, tables, figures and one page."""
