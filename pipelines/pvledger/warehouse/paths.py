"""The warehouse's internal folders. Their names are part of the store's format, and so never change."""

# Each stage's manifests and intermediate frames.
INTERMEDIATE = "_work"
# Output that has not passed its gate.
STAGING = "_aside"
# The gates' results, until their pages are built.
VALIDATIONS = "_gates"
# One-file copies of small tables.
COMPACTED = "_packed"
LAST_RUNS = "_last_runs"
# Where earlier releases kept the delivery log. It is read until the archive has one.
OLD_DELIVERY_LOG = "_told/matters.json"
SITES = "sites/all.parquet"
