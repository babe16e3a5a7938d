"""Writing results: GeoPackage, CSV, the saved run, the Jacobian and the report."""
