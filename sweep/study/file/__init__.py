"""The study file as written: its TOML, its named tables, the catalog and the grid."""
