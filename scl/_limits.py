"""How large an input may be. Each limit lies well above real use; docs/files.md lists them."""

SCL_BYTES = 512 * 2**20
TYPE_DEPTH = 24  # data objects and attributes within each other
ARRAY_ELEMENTS = 10_000
NAMED_COUNTS = 1000  # arrays of one type that take their count from another attribute
ATTRIBUTES = 2_000_000  # of one IED, with every array expanded
DEVICES = 50_000

TABLE_BYTES = 64 * 2**20  # also of a workbook, unpacked
TABLE_ROWS = 1_100_000
TABLE_COLUMNS = 16_384
TABLE_CELLS = 20_000_000
TITLE_ROWS = 50  # rows with text above the header
FAULTS = 1000  # errors in a table, after which reading stops

# What libiec61850 holds of an MMS domain, variable or data set name.
MMS_NAME = 64
REPORT_INSTANCES = 99
