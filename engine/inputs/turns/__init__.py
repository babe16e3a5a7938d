"""Turn bans and penalties from tables, GMNS, Visum, OpenStreetMap and the geometry."""
